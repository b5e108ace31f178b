// SPDX-License-Identifier: GPL-3.0-or-later
#include "event_dict.h"

#include "make_dict.h"
#include "pdu_fields.h"

#include <algorithm>

namespace gr::sparsetap {

pmt::pmt_t to_dict(const link_event& event)
{
    return make_dict(
        { { "cause", pmt::intern(link_cause_names[static_cast<size_t>(event.cause)]) },
          { "sample", pmt::from_long(event.sample) },
          { "size", pmt::from_long(event.size) },
          { "offset", pmt::from_uint64(event.offset) },
          { "unaligned", pmt::from_long(event.unaligned) } });
}

link_event event_from(const pmt::pmt_t& dict)
{
    const pdu_fields fields(dict);
    const auto* name = std::find_if(
        link_cause_names.begin() + 1, link_cause_names.end(), [&](auto each) {
            return pmt::eq(fields.value("cause"), pmt::intern(each));
        });
    if (name == link_cause_names.end())
        throw std::invalid_argument("an event has no known cause");
    return { static_cast<link_cause>(name - link_cause_names.begin()),
             fields.whole("sample", NAN),
             fields.whole("size", 0),
             fields.whole("offset", NAN),
             fields.whole("unaligned", 0) };
}

} // namespace gr::sparsetap
