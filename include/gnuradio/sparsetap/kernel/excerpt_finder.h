// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>

#include <cstdint>
#include <memory>
#include <optional>

namespace gr::sparsetap::kernel {

/// Looks for an excerpt of one stream in stretches of another, at any carrier offset.
/// After its construction nothing allocates. T is float or std::complex<float>.
template <class T>
class SPARSETAP_API excerpt_finder
{
public:
    explicit excerpt_finder(int64_t length);
    ~excerpt_finder();

    int64_t stretch_length() const { return 4 * d_length; }
    /// At which the excerpt may begin within a stretch. The next stretch follows those.
    int64_t places() const { return stretch_length() - d_length; }

    /// Takes up to `length` samples. If the other stream has this `carrier` offset, a far
    /// weaker signal is found.
    void hold(const T* excerpt, int64_t count, double carrier = 0);
    /// Where it may begin. Chance gives that now and then.
    std::optional<int64_t> find(const T* stretch);

private:
    struct transforms;
    int64_t d_length;
    std::unique_ptr<transforms> d_transforms;
};

} // namespace gr::sparsetap::kernel
