// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_sparsetap_EXPORTS
#define SPARSETAP_API __GR_ATTR_EXPORT
#else
#define SPARSETAP_API __GR_ATTR_IMPORT
#endif
