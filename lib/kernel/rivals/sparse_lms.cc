// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparsetap/kernel/sparse_lms.h>

#include "input_level.h"
#include "kernel/make_pipeline.h"
#include "kernel/support/history.h"
#include "kernel/support/sliding_energy.h"
#include "simd/backend.h"
#include "simd/interleaved.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr double default_normalized_step = 0.5;
constexpr double default_reweighting = 10;
/// The regulariser as a share of the peak row energy. Input this far below its peak moves
/// the taps half as much, and far quieter input not at all.
constexpr float regularisation = 1e-3F;
/// In filter lengths: how long the peak takes to fall by 1/e, so that a lasting drop in
/// level is accepted in the end.
constexpr double peak_memory = 256;
constexpr double max_move_energy = 1e30;

void check_settings(const settings& wanted, bool normalized)
{
    if (wanted.step)
        check_number("step", *wanted.step, 0, normalized ? 2 : 1e30, bounds::open);
    refuse_slab_settings(wanted);
    refuse_if_given(
        "update_interval", wanted.update_interval, "LMS updates on every sample");
}

template <class T>
class lms_filter final : public adaptive_filter
{
public:
    lms_filter(const filter_shape& shape, const sparse_lms_config& config)
        : adaptive_filter(shape),
          d_normalized(config.normalized),
          d_step(static_cast<float>(config.step.value_or(default_normalized_step))),
          d_attraction(static_cast<float>(config.attraction.value_or(0))),
          d_reweighting(static_cast<float>(
              config.attractor == "rza" ? config.reweighting.value_or(default_reweighting)
                                        : 0)),
          d_peak_decay(
              std::exp(-1 / (peak_memory * static_cast<double>(shape.num_taps)))),
          d_row_lag(shape.is_stream() ? shape.num_taps - 1 : 0),
          d_input(d_row_lag, shape.max_batch(), item_floats(), false),
          d_taps(shape.num_taps),
          d_sliding_energy(shape.num_taps),
          d_samples(shape.max_batch(), shape.complex),
          d_energy(shape.max_batch()),
          d_level(shape.num_taps)
    {
        simd::prepare_interleaved();
    }

    void process(const batch& items, float* estimates) override
    {
        const T* row = push(items);
        const size_t stride = shape().input_length();
        const auto* desired = reinterpret_cast<const T*>(items.desired);
        auto* estimate = reinterpret_cast<T*>(estimates);
        for (size_t n = 0; n < items.count; n++, row += stride) {
            estimate[n] = simd::dot_product(row, d_taps.data(), d_taps.size());
            if (items.usable[n] == 0)
                continue;
            if (d_level.finds_harm(
                    d_energy[n], std::norm(desired[n]), std::norm(estimate[n]))) {
                std::fill(d_taps.begin(), d_taps.end(), T(0));
                estimate[n] = 0;
            }
            update(row, desired[n] - estimate[n], d_energy[n]);
        }
    }

    void read_taps(float* taps) const override
    {
        copy_taps(d_taps.data(), reinterpret_cast<T*>(taps));
    }

    void write_taps(const float* taps) override
    {
        copy_taps(reinterpret_cast<const T*>(taps), d_taps.data());
    }

    void reset() override
    {
        std::fill(d_taps.begin(), d_taps.end(), T(0));
        d_input.clear();
        d_sliding_energy.reset();
        d_peak_energy = 0;
        d_level.reset();
    }

    void check(const settings& wanted) const override
    {
        check_settings(wanted, d_normalized);
    }

    void change(const settings& wanted) override
    {
        d_step = static_cast<float>(wanted.step.value_or(d_step));
    }

private:
    bool d_normalized;
    float d_step;
    float d_attraction;
    float d_reweighting;
    double d_peak_decay;
    size_t d_row_lag;
    history d_input;
    volk::vector<T> d_taps; ///< in the order of a row: for a stream, oldest sample first
    sliding_energy d_sliding_energy;
    simd::plane_buffer d_samples;
    std::vector<float> d_energy;
    double d_peak_energy = 0;
    input_level d_level;

    size_t item_floats() const
    {
        return shape().input_length() * shape().floats_per_value();
    }

    /// Finds the energies of the batch's rows and returns the first row.
    const T* push(const batch& items)
    {
        if (!shape().is_stream()) {
            for (size_t n = 0; n < items.count; n++)
                d_energy[n] =
                    simd::energy(items.inputs[0] + n * item_floats(), item_floats());
            return reinterpret_cast<const T*>(items.inputs[0]);
        }
        simd::split(items.inputs[0], items.count, d_samples.view());
        d_sliding_energy.push(d_samples.view(), items.count, d_energy.data());
        float* newest = d_input.append(items.count).re;
        std::copy_n(items.inputs[0], items.count * item_floats(), newest);
        return reinterpret_cast<const T*>(newest) - d_row_lag;
    }

    void update(const T* row, T error, float energy)
    {
        if (!(energy > simd::least_row_energy))
            return;
        d_peak_energy = std::max<double>(d_peak_energy * d_peak_decay, energy);
        const float inverse =
            1 / (energy + regularisation * static_cast<float>(d_peak_energy));
        const T gain = error * (d_normalized ? d_step * inverse : d_step);
        // The filter has diverged: start again rather than overflow.
        if (!(std::norm(std::complex<double>(gain)) * energy < max_move_energy)) {
            std::fill(d_taps.begin(), d_taps.end(), T(0));
            return;
        }
        // The pull fades with the input, or silence would drain the taps.
        if (d_attraction > 0)
            simd::attract(d_attraction * (energy * inverse),
                          d_reweighting,
                          d_taps.size(),
                          d_taps.data());
        simd::add_conjugate(gain, row, d_taps.size(), d_taps.data());
    }

    void copy_taps(const T* from, T* to) const
    {
        if (shape().is_stream())
            std::reverse_copy(from, from + d_taps.size(), to);
        else
            std::copy_n(from, d_taps.size(), to);
    }
};

} // namespace

std::unique_ptr<adaptive_filter> make_filter(const sparse_lms_config& config,
                                             const filter_shape& shape)
{
    check_settings({ config.step }, config.normalized);
    if (!config.normalized && !config.step)
        refuse(
            "step", "missing", "plain LMS needs one, below 2 / (num_taps * input power)");

    if (config.attractor == "none")
        refuse_if_given(
            "attraction", config.attraction, R"(needs attractor "za" or "rza")");
    else if (config.attractor != "za" && config.attractor != "rza")
        refuse("attractor",
               '"' + config.attractor + '"',
               R"(must be "none", "za" or "rza")");
    else if (!config.attraction)
        refuse("attraction", "missing", "an attractor needs one in [0, 1e+15]");
    if (config.attractor != "rza")
        refuse_if_given("reweighting", config.reweighting, R"(needs attractor "rza")");
    check_number("attraction", config.attraction.value_or(0), 0, 1e15, bounds::closed);
    check_number("reweighting", config.reweighting.value_or(0), 0, 1e15, bounds::closed);

    if (shape.complex)
        return std::make_unique<lms_filter<std::complex<float>>>(shape, config);
    return std::make_unique<lms_filter<float>>(shape, config);
}

template <class T, input_kind Input>
sparse_lms<T, Input>::sparse_lms(const config& arguments)
    : estimator<T>(make_kernel_pipeline<T>(arguments, Input))
{
}

template class sparse_lms<float>;
template class sparse_lms<std::complex<float>>;
template class sparse_lms<float, input_kind::vector>;
template class sparse_lms<std::complex<float>, input_kind::vector>;

} // namespace gr::sparsetap::kernel
