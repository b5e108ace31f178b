// SPDX-License-Identifier: GPL-3.0-or-later
#include "distortion_terms.h"

#include "kernel/support/arguments.h"
#include "simd/backend.h"

namespace gr::sparsetap::kernel {
namespace {

/// For OFDM through an amplifier, the level from this many rows is good to half a dB.
constexpr size_t level_rows = 4096;

/// Also covers a filter's window: one that is given, or one of a few filter lengths.
size_t depth_for(const filter_shape& shape)
{
    return std::max(level_rows + input_survey::block,
                    5 * std::min<size_t>(shape.linear_taps(), max_taps)) +
           shape.num_taps;
}

} // namespace

double distortion_view::level_db() const
{
    const simd::backend& backend = simd::find_backend("auto").get(shape.complex);
    const size_t length = shape.num_taps;
    const size_t samples = level_rows + length - 1;
    simd::sparse_vector listed(length, shape.complex);
    const auto add =
        [&](size_t stream, simd::const_planes values, simd::plane_buffer& sum) {
            for (size_t k = 0; k < length; k++)
                simd::store(listed.values.view(),
                            length - 1 - k,
                            std::complex<float>(taps[stream * length + k]));
            simd::list_nonzeros(listed);
            backend.add_filtered(listed, values, level_rows, sum.view());
        };
    simd::plane_buffer linear(level_rows, shape.complex);
    simd::plane_buffer distortion = linear;
    term_buffer space(samples, shape.complex);
    const term_planes terms = space.view();
    for (size_t i = 0; i < shape.num_inputs; i++) {
        const simd::const_planes x =
            inputs[i].at(inputs[i].end() - static_cast<int64_t>(samples));
        add(i, x, linear);
        bases[i].evaluate(x, samples, terms);
        for (size_t m = 0; m < num_terms; m++)
            add(shape.first_term_of(i) + m, terms[m], distortion);
    }
    return 10 * std::log10(double{ simd::energy(distortion.view(), level_rows) } /
                           simd::energy(linear.view(), level_rows));
}

distortion_terms::distortion_terms(const filter_shape& shape, bool centred)
    : d_shape(shape),
      d_inputs(histories(
          shape.num_inputs, depth_for(shape), input_survey::block, 1, shape.complex)),
      d_bases(shape.num_inputs),
      d_surveys(shape.num_inputs, input_survey(shape.complex)),
      d_fitter(input_survey::max_samples, shape.complex, centred),
      d_terms(input_survey::block, shape.complex),
      d_interleaved(shape.num_inputs * num_terms * input_survey::block *
                    shape.floats_per_value())
{
}

/// Surveys only restart between blocks, so they all have the same room.
size_t distortion_terms::room() const { return d_surveys[0].room(); }

void distortion_terms::extend(batch& items)
{
    const term_planes terms = d_terms.view();
    float* out = d_interleaved.data();
    for (size_t i = 0; i < d_inputs.size(); i++) {
        const simd::planes x = d_inputs[i].append(items.count);
        simd::split(items.inputs[i], items.count, x);
        d_bases[i].evaluate(x, items.count, terms);
        for (size_t m = 0; m < num_terms; m++) {
            simd::merge(terms[m], 1, items.count, out);
            items.inputs[d_shape.first_term_of(i) + m] = out;
            out += input_survey::block * d_shape.floats_per_value();
        }
    }
}

void distortion_terms::learn(const batch& items, bool is_heard, adaptive_filter& filter)
{
    for (size_t i = 0; i < d_inputs.size() && items.adapting; i++) {
        const simd::const_planes x =
            d_inputs[i].at(d_inputs[i].end() - static_cast<int64_t>(items.count));
        input_survey& survey = d_surveys[i];
        term_basis& basis = d_bases[i];
        const auto limit = survey.add(x, items.count, basis.limit(), is_heard);
        // New terms cost the filter its metric and any update that is under way.
        if (!limit || (*limit == basis.limit() && survey.was_longest() &&
                       d_fitter.still_suits(survey.samples(), survey.size(), basis)))
            continue;
        const term_mixture old_terms =
            d_fitter.refit(survey.samples(), survey.size(), *limit, basis);
        filter.change_terms({ i, old_terms, basis, d_inputs[i] });
    }
}

void distortion_terms::reset()
{
    for (size_t i = 0; i < d_inputs.size(); i++) {
        d_inputs[i].clear();
        d_bases[i] = {};
        d_surveys[i].restart();
    }
}

} // namespace gr::sparsetap::kernel
