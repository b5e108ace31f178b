// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive_ball.h"

#include "kernel/support/chance.h"
#include "simd/largest.h"
#include "simd/vectorised.h"

#include <utility>

namespace gr::sparsetap::kernel {
namespace {

/// A tap whose prior variance is below this share of the noise is off.
constexpr float least_prior = 0.1F;
/// Groups of taps are this long, then 4 times as long, and so on.
constexpr size_t least_group = 8;
constexpr size_t group_growth = 4;
/// Votes are summed once over cells of this many taps.
constexpr size_t cell = least_group / 2;
/// The most by which too few rows are taken to hide the taps.
constexpr double most_hidden = 4;
/// Keeps squares within range.
constexpr float max_size = 1e15F;

/// Shrinks each own estimate z by level noise / |z|, and finds the prior that does the
/// same. Returns the gain from the taps that were off.
SPARSETAP_VECTORISED
float shrink_each(const float* own,
                  const float* noise,
                  const float* old,
                  size_t count,
                  float level,
                  float blur,
                  float* prior,
                  float* vote,
                  float* weight)
{
    float gain = 0;
#pragma omp simd reduction(+ : gain)
    for (size_t k = 0; k < count; k++) {
        const float excess = own[k] * (1 / level) - noise[k];
        gain += excess > 0 && old[k] == 0 ? excess * level / noise[k] : 0;
        // Neighbours that can stand in for each other must not all leave at once.
        const float least = old[k] * blur > level ? old[k] / 2 : 0;
        prior[k] = excess > least ? excess : least;

        // One step of Fisher scoring towards the variance that a group has in common.
        const float resolved = old[k] / (old[k] + noise[k]);
        vote[k] = old[k] + (own[k] - old[k] - noise[k]) *
                               (resolved > 1 / blur ? resolved : 1 / blur);
        const float precision = 1 / ((excess > old[k] ? excess : old[k]) + noise[k]);
        weight[k] = precision * precision;
    }
    return gain;
}

SPARSETAP_VECTORISED
void sum_cells(
    const float* vote, const float* weight, size_t count, float* votes, float* weights)
{
    static_assert(cell == 4);
    const size_t whole = count / cell;
#pragma omp simd
    for (size_t c = 0; c < whole; c++) {
        const float* v = vote + cell * c;
        const float* w = weight + cell * c;
        votes[c] = (w[0] * v[0] + w[1] * v[1]) + (w[2] * v[2] + w[3] * v[3]);
        weights[c] = (w[0] + w[1]) + (w[2] + w[3]);
    }
    votes[whole] = weights[whole] = 0;
    for (size_t k = whole * cell; k < count; k++) {
        votes[whole] += weight[k] * vote[k];
        weights[whole] += weight[k];
    }
}

/// Gives taps at least this prior variance.
SPARSETAP_VECTORISED
void widen(float variance, const float* noise, size_t count, float* prior, float* weight)
{
#pragma omp simd
    for (size_t k = 0; k < count; k++) {
        prior[k] = prior[k] > variance ? prior[k] : variance;
        const float precision = 1 / (variance + noise[k]);
        weight[k] = weight[k] < precision * precision ? weight[k] : precision * precision;
    }
}

} // namespace

adaptive_ball::adaptive_ball(const curvature& model, bool complex)
    : d_model(model),
      d_num_taps(model.streams() * model.length()),
      d_complex(complex),
      d_own(d_num_taps),
      d_noise(d_num_taps),
      d_old(d_num_taps),
      d_new(d_num_taps),
      d_weight(d_num_taps),
      d_vote(d_num_taps),
      d_cell_votes(model.length() / cell + 1),
      d_cell_weights(d_cell_votes)
{
}

void adaptive_ball::list(const float* priors, double unit, tap_list& taps) const
{
    taps.count = 0;
    constexpr size_t run = 14; // with its neighbours, one vector
    for (size_t s = 0; s < d_model.streams(); s++) {
        const float stiffest = d_model.blur(s) / least_prior;
        const size_t first = s * d_model.length();
        const size_t last = first + d_model.length() - 1;
        for (size_t k = first; k <= last; k++) {
            // Most of a sparse channel is long runs of zeros.
            while (k % run == 1 && k + run < last && k > first &&
                   simd::largest_inline({ priors + k - 1 }, run + 2) == 0)
                k += run;
            const bool on = priors[k] > 0;
            if (!on && (k == last || priors[k + 1] == 0) &&
                (k == first || priors[k - 1] == 0))
                continue;
            const float ratio = on ? static_cast<float>(unit) / priors[k] : INFINITY;
            taps.index[taps.count] = static_cast<int32_t>(k);
            taps.free[taps.count] = on ? 1 : 0;
            taps.stiffness[taps.count++] = std::clamp(ratio * ratio, 1e-30F, stiffest);
        }
    }
}

float adaptive_ball::project(const float* sizes,
                             const tap_list& taps,
                             const metric& metric,
                             double rows,
                             double unit,
                             float* priors)
{
    estimate_each(sizes, taps, metric, rows);
    const size_t length = d_model.length();
    float gain = 0;
    for (size_t s = 0; s < d_model.streams(); s++) {
        const size_t at = s * length;
        const float blur = d_model.blur(s);
        gain += shrink_each(&d_own[at],
                            &d_noise[at],
                            &d_old[at],
                            length,
                            level_for(at),
                            blur,
                            &d_new[at],
                            &d_vote[at],
                            &d_weight[at]);
        tally_cells(at);
        for (size_t size = least_group;; size *= group_growth) {
            pool_groups(at, size, blur);
            if (size >= length)
                break;
        }
        const float least = least_prior / blur;
        const auto scale = static_cast<float>(unit);
        for (size_t k = at; k < at + length; k++)
            priors[k] = d_new[k] > least ? std::sqrt(d_new[k]) * scale : 0;
    }
    return gain;
}

void adaptive_ball::estimate_each(const float* sizes,
                                  const tap_list& taps,
                                  const metric& metric,
                                  double rows)
{
    // The metric assumes plenty of rows. With few, the taps that are on also absorb part
    // of what each other tap would explain.
    double fitted = 0;
    for (size_t i = 0; i < taps.count; i++)
        fitted += taps.free[i] / (1 + taps.stiffness[i] * metric.variance(i));
    d_fitted = fitted;
    const auto hidden =
        static_cast<float>(1 + fitted / std::max(rows - fitted, rows / most_hidden));

    // The slabs take the noise as at least half of what was predicted.
    d_overfit = std::min(hidden * hidden - 1, 1.0F);
    const auto square = [](float size) {
        return std::pow(std::min(size, max_size), 2.0F);
    };
    for (size_t k = 0; k < d_num_taps; k++)
        d_own[k] = square(hidden * sizes[k]);
    d_noise.fill(1);
    d_old.fill(0);
    for (size_t i = 0; i < taps.count; i++) {
        const size_t k = taps.index[i];
        const float shrinkage = metric.variance(i) * taps.stiffness[i];
        const bool on = taps.free[i] > 0;
        d_own[k] = square(sizes[k] * ((on ? 1 : hidden) + hidden * shrinkage));
        d_noise[k] = metric.variance(i);
        d_old[k] = on ? 1 / taps.stiffness[i] : 0;
    }
}

/// Noise passes as often as a tap that is off has been followed by one that is on, and
/// at least once in the filter's length.
float adaptive_ball::level_for(size_t origin) const
{
    const float* old = d_old.data() + origin;
    const size_t length = d_model.length();
    float runs = old[0] / (1 + old[0]);
    float off = old[0] > 0 ? 1 : 2;
#pragma omp simd reduction(+ : runs, off)
    for (size_t k = 1; k < length; k++) {
        off += old[k] > 0 ? 0.0F : 1.0F;
        runs += old[k - 1] > 0 ? 0.0F : old[k] / (1 + old[k]);
    }
    return chance_level(1 / static_cast<double>(d_num_taps) + runs / off, d_complex);
}

/// Taps too weak to pass alone may pass together. Groups overlap by half.
void adaptive_ball::pool_groups(size_t origin, size_t size, float blur)
{
    const size_t limit = origin + d_model.length();
    const auto tally = [&](size_t first) {
        const size_t from = (first - origin) / cell;
        const size_t to = (std::min(first + size / 2, limit) - origin + cell - 1) / cell;
        std::pair<float, float> votes_and_weights;
        for (size_t c = from; c < to && first < limit; c++) {
            votes_and_weights.first += d_cell_votes[c];
            votes_and_weights.second += d_cell_weights[c];
        }
        return votes_and_weights;
    };
    const auto least_variance = [&](size_t count) {
        const double spread = std::min<double>(blur, count);
        const double values = static_cast<double>(count) / spread * parts(d_complex) / 2;
        return (loose_z / std::sqrt(values) + loose_z * loose_z / (3 * values) +
                d_overfit) /
               spread;
    };
    const double least_if_whole = least_variance(size);

    bool has_changed = false;
    auto second = tally(origin);
    for (size_t first = origin, end = origin; end < limit; first += size / 2) {
        end = std::min(first + size, limit);
        const auto both = std::exchange(second, tally(first + size / 2));
        const double votes = both.first + second.first;
        const double weights = both.second + second.second;
        const double least =
            end - first == size ? least_if_whole : least_variance(end - first);
        if (!(weights > 0 && votes > least * weights))
            continue;
        const auto variance = static_cast<float>(votes / weights);
        widen(variance, &d_noise[first], end - first, &d_new[first], &d_weight[first]);
        has_changed = true;
    }
    if (has_changed)
        tally_cells(origin);
}

void adaptive_ball::tally_cells(size_t origin)
{
    sum_cells(&d_vote[origin],
              &d_weight[origin],
              d_model.length(),
              d_cell_votes.data(),
              d_cell_weights.data());
}

} // namespace gr::sparsetap::kernel
