// SPDX-License-Identifier: GPL-3.0-or-later
#include "partitioned_filter.h"

namespace gr::sparsetap::kernel {
namespace {

constexpr size_t direct_lags = 64;
constexpr size_t block_growth = 8;
/// A stage's transforms cost as much as this many direct taps, and as 4 more per
/// partition.
constexpr size_t taps_per_stage = 96;
constexpr size_t taps_per_partition = 4;

/// Calls action(block, partitions) for each stage.
template <class Action>
void for_each_stage(const filter_shape& shape, const Action& action)
{
    const size_t length = shape.num_taps;
    if (!shape.is_stream() || length < direct_lags + 2 * taps_per_stage)
        return;
    for (size_t block = direct_lags;; block *= block_growth) {
        const size_t all = (length - 1) / block;
        // A further stage has to save more partitions than it costs.
        const bool is_last = all <= block_growth + taps_per_stage / taps_per_partition;
        action(block, is_last ? all : block_growth - 1);
        if (is_last)
            return;
    }
}

} // namespace

partitioned_filter::transforms::transforms(const filter_shape& shape)
{
    for_each_stage(shape, [&](size_t block, size_t partitions) {
        simd::fft fft(2 * block, shape.complex, simd::bin_order::any);
        simd::spectrum scratch = fft.make_spectrum();
        stages.push_back({ block,
                           partitions,
                           std::move(fft),
                           std::move(scratch),
                           simd::plane_buffer(2 * block + 1, true) });
    });
}

size_t partitioned_filter::depth_for(const filter_shape& shape)
{
    size_t depth = 0;
    for_each_stage(shape, [&](size_t block, size_t) { depth = 2 * block; });
    return depth;
}

partitioned_filter::partitioned_filter(const filter_shape& shape,
                                       const simd::backend& backend,
                                       transforms& shared)
    : d_length(shape.num_taps),
      d_backend(&backend),
      d_shared(&shared),
      d_lines(shape.streams()),
      d_is_dense(shape.streams())
{
    for (const auto& stage : shared.stages) {
        const size_t bins = stage.partitions * stage.pitch();
        for (auto& lines : d_lines)
            lines.push_back(
                { simd::plane_buffer(bins, true), simd::plane_buffer(bins, true) });
        d_outputs.push_back({ simd::plane_buffer(stage.block, shape.complex) });
    }
}

void partitioned_filter::samples_changed()
{
    for (auto& lines : d_lines)
        for (line& each : lines)
            each.newest = never;
    taps_changed();
}

void partitioned_filter::predict(const slab_window& slabs,
                                 const simd::sparse_vector& taps,
                                 int64_t first,
                                 size_t count,
                                 simd::planes out)
{
    if (!d_is_current)
        take_taps(taps);
    if (!d_any_dense) {
        slabs.predict(taps, first, count, out);
        return;
    }
    simd::zero(out, count);
    for (size_t s = 0; s < d_lines.size(); s++) {
        // Rows are oldest first, so the first lags are the last taps.
        const size_t skipped = d_is_dense[s] ? d_length - direct_lags : 0;
        d_backend->add_filtered({ taps, s * d_length + skipped, d_length - skipped },
                                slabs.row(first, s) + skipped,
                                count,
                                out);
    }
    for (size_t stage = 0; stage < d_outputs.size(); stage++) {
        const size_t size = d_shared->stages[stage].block;
        for (size_t done = 0; done < count;) {
            const size_t item = static_cast<size_t>(first) + done;
            const auto block = static_cast<int64_t>(item / size);
            if (d_outputs[stage].block != block)
                compute_block(slabs, stage, block);
            const size_t run = std::min(count - done, size - item % size);
            simd::add_scaled(
                1, d_outputs[stage].values.view() + item % size, run, out + done);
            done += run;
        }
    }
}

void partitioned_filter::take_taps(const simd::sparse_vector& taps)
{
    size_t break_even = direct_lags;
    for (const auto& stage : d_shared->stages)
        break_even += taps_per_stage + taps_per_partition * stage.partitions;
    d_any_dense = false;
    d_is_current = true;
    for (size_t s = 0; s < d_lines.size() && !d_outputs.empty(); s++) {
        d_is_dense[s] =
            simd::sparse_part(taps, s * d_length, d_length).nonzeros > break_even;
        d_any_dense |= d_is_dense[s] != 0;
        for (size_t number = 0; d_is_dense[s] && number < d_outputs.size(); number++) {
            transforms::stage& stage = d_shared->stages[number];
            for (size_t p = 0; p < stage.partitions; p++) {
                const size_t end = d_length - (p + 1) * stage.block;
                const size_t count = std::min(stage.block, end);
                stage.fft.forward_reversed(taps.values.view() +
                                               (s * d_length + end - count),
                                           1,
                                           count,
                                           stage.scratch);
                simd::split(as_floats(stage.scratch.data()),
                            stage.scratch.size(),
                            d_lines[s][number].taps.view() + p * stage.pitch());
            }
            d_outputs[number].block = never;
        }
    }
}

/// Overlap-save. Partition p meets the two blocks of samples that end p blocks earlier.
void partitioned_filter::compute_block(const slab_window& slabs,
                                       size_t stage,
                                       int64_t block)
{
    transforms::stage& shared = d_shared->stages[stage];
    const auto size = static_cast<int64_t>(shared.block);
    const auto partitions = static_cast<int64_t>(shared.partitions);
    const size_t bins = shared.scratch.size();
    const auto slot = [&](int64_t of_block) {
        return static_cast<size_t>((of_block + partitions) % partitions);
    };

    shared.sum.clear();
    for (size_t s = 0; s < d_lines.size(); s++) {
        line& own = d_lines[s][stage];
        if (!d_is_dense[s])
            continue;
        for (int64_t next = std::max(own.newest + 1, block - partitions + 1);
             next <= block;
             next++) {
            shared.fft.forward(
                slabs.row((next - 2) * size + static_cast<int64_t>(d_length) - 1, s),
                0.5F / static_cast<float>(size),
                0,
                2 * size,
                shared.scratch);
            simd::split(as_floats(shared.scratch.data()),
                        bins,
                        own.samples.view() + slot(next) * shared.pitch());
        }
        own.newest = block;
        d_backend->add_partitions(own.taps.view(),
                                  own.samples.view(),
                                  slot(block),
                                  shared.partitions,
                                  shared.pitch(),
                                  shared.sum.view());
    }
    simd::merge(shared.sum.view(), 1, bins, as_floats(shared.scratch.data()));
    shared.fft.inverse(shared.scratch);
    shared.fft.read(size, size, d_outputs[stage].values.view());
    d_outputs[stage].block = block;
}

} // namespace gr::sparsetap::kernel
