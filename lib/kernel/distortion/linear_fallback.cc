// SPDX-License-Identifier: GPL-3.0-or-later
#include "linear_fallback.h"

#include "simd/arrays.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t block = 64;
/// The comparison covers a quarter of the time so far, up to this many filter lengths or
/// blocks, whichever is longer.
constexpr double memory_lengths = 32;
/// One block counts as at most this many usual ones, so that no impulse settles the
/// matter.
constexpr double most_blocks = 16;
/// Per block that is that much quieter, so that no burst settles it either.
constexpr double loud_past_fade = 0.9;
/// The terms come in below the first share of the linear error, and go out above the
/// second.
constexpr double worth_using = 0.9;
constexpr double worth_keeping = 0.98;

} // namespace

linear_fallback::linear_fallback(std::unique_ptr<adaptive_filter> with_terms,
                                 std::unique_ptr<adaptive_filter> linear)
    : adaptive_filter(with_terms->shape()),
      d_with_terms(std::move(with_terms)),
      d_linear(std::move(linear)),
      d_terms_record{ std::vector<float>(shape().max_batch() *
                                         shape().floats_per_value()),
                      std::vector<float>(block * shape().floats_per_value()) },
      d_linear_record(d_terms_record)
{
}

void linear_fallback::process(const batch& items, float* estimate)
{
    d_with_terms->process(items, d_terms_record.estimates.data());
    d_linear->process(items, d_linear_record.estimates.data());
    const size_t width = shape().floats_per_value();
    for (size_t done = 0; done < items.count;) {
        const size_t count =
            std::min(items.count - done, items.adapting ? block - d_filled : SIZE_MAX);
        const record& used = d_uses_terms ? d_terms_record : d_linear_record;
        std::copy_n(
            &used.estimates[done * width], count * width, estimate + done * width);
        if (!items.adapting)
            return;
        note_errors(items, done, count, d_terms_record);
        note_errors(items, done, count, d_linear_record);
        done += count;
        d_filled = (d_filled + count) % block;
        if (d_filled == 0)
            judge_block();
    }
}

void linear_fallback::note_errors(const batch& items,
                                  size_t first,
                                  size_t count,
                                  record& of) const
{
    const size_t width = shape().floats_per_value();
    float* errors = &of.errors[d_filled * width];
    simd::mix(1,
              { items.desired + first * width },
              -1,
              { &of.estimates[first * width] },
              count * width,
              { errors });
    if (simd::sum(items.usable + first, count) == static_cast<float>(count))
        return;
    for (size_t i = 0; i < count * width; i++)
        errors[i] *= items.usable[first + i / width];
}

void linear_fallback::judge_block()
{
    const auto energy_of = [](const record& of) {
        return double{ simd::energy(of.errors.data(), of.errors.size()) };
    };
    const double linear = energy_of(d_linear_record);
    if (!std::isnormal(linear))
        return;
    const double longest =
        memory_lengths * std::max(static_cast<double>(shape().num_taps) / block, 1.0);
    const double memory = std::clamp(static_cast<double>(++d_blocks) / 4, 1.0, longest);
    if (most_blocks * linear < d_linear_record.usual) {
        d_linear_record.usual *= loud_past_fade;
        d_terms_record.usual *= loud_past_fade;
    }
    const double usual = d_linear_record.usual > 0 ? d_linear_record.usual : linear;
    // Both are scaled alike, which keeps their ratio.
    const double scale = std::min(most_blocks * usual / linear, 1.0);
    d_linear_record.usual += (scale * linear - d_linear_record.usual) / memory;
    d_terms_record.usual +=
        (std::fmin(scale * energy_of(d_terms_record), 2 * most_blocks * usual) -
         d_terms_record.usual) /
        memory;
    d_uses_terms = d_terms_record.usual <
                   (d_uses_terms ? worth_keeping : worth_using) * d_linear_record.usual;
}

size_t linear_fallback::items_until_update() const
{
    return std::min(chosen().items_until_update(), block - d_filled);
}

void linear_fallback::read_taps(float* taps) const
{
    std::fill_n(taps, shape().all_taps() * shape().floats_per_value(), 0.0F);
    chosen().read_taps(taps);
}

void linear_fallback::write_taps(const float* taps)
{
    d_with_terms->write_taps(taps);
    d_linear->write_taps(taps);
    d_blocks = 0;
}

double linear_fallback::take_turn()
{
    const double with_terms = d_with_terms->take_turn();
    const double linear = d_linear->take_turn();
    return d_uses_terms ? with_terms : linear;
}

void linear_fallback::expect_change()
{
    d_with_terms->expect_change();
    d_linear->expect_change();
    d_blocks = 0;
}

void linear_fallback::reset()
{
    d_with_terms->reset();
    d_linear->reset();
    d_terms_record.usual = d_linear_record.usual = 0;
    d_filled = d_blocks = 0;
    d_uses_terms = false;
}

void linear_fallback::forget_window()
{
    d_with_terms->forget_window();
    d_linear->forget_window();
}

void linear_fallback::change(const settings& wanted)
{
    d_with_terms->change(wanted);
    d_linear->change(wanted);
}

} // namespace gr::sparsetap::kernel
