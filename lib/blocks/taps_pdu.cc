// SPDX-License-Identifier: GPL-3.0-or-later
#include "taps_pdu.h"

#include "make_dict.h"

namespace gr::sparsetap {
namespace {

pmt::pmt_t to_pmt(const std::vector<float>& taps)
{
    return pmt::init_f32vector(taps.size(), taps);
}

pmt::pmt_t to_pmt(const std::vector<std::complex<float>>& taps)
{
    return pmt::init_c32vector(taps.size(), taps);
}

pmt::pmt_t to_pmt(const std::vector<path>& paths)
{
    auto list = pmt::make_vector(paths.size(), pmt::PMT_NIL);
    for (size_t i = 0; i < paths.size(); i++)
        pmt::vector_set(list,
                        i,
                        make_dict({ { "delay", pmt::from_double(paths[i].delay) },
                                    { "gain_db", pmt::from_double(paths[i].gain_db) },
                                    { "phase", pmt::from_double(paths[i].phase) } }));
    return list;
}

} // namespace

template <class T>
pmt::pmt_t taps_pdu(const kernel::controls<T>& estimator, uint64_t offset)
{
    const readouts status = estimator.status();
    const auto dc_offset = std::is_floating_point_v<T>
                               ? pmt::from_double(status.dc_offset.real())
                               : pmt::from_complex(status.dc_offset);
    const auto metadata = make_dict({
        { "offset", pmt::from_uint64(offset) },
        { "noise_power", pmt::from_double(status.noise_power) },
        { "cancellation_db", pmt::from_double(status.cancellation_db) },
        { "active_taps", pmt::from_long(status.active_taps) },
        { "dc_offset", dc_offset },
        { "carrier_offset", pmt::from_double(status.carrier_offset) },
        { "bad_samples", pmt::from_uint64(status.bad_samples) },
        { "paths", to_pmt(estimator.paths()) },
    });
    return pmt::cons(metadata, to_pmt(estimator.taps()));
}

template pmt::pmt_t taps_pdu(const kernel::controls<float>&, uint64_t);
template pmt::pmt_t taps_pdu(const kernel::controls<std::complex<float>>&, uint64_t);

} // namespace gr::sparsetap
