// SPDX-License-Identifier: GPL-3.0-or-later
#include "echo_correlator.h"

#include "simd/backend.h"

#include <numeric>

namespace gr::sparsetap::kernel {
namespace {

using interpolation::reach;
/// The low-pass filter has all but a hundredth of its energy within this reach.
constexpr size_t short_reach = 3;

const simd::backend& fastest(bool complex)
{
    return simd::available_backends()[0].get(complex);
}

/// Filters each part with real taps: out[j] = sum of taps[k] values[j + k].
void filter(const float* taps,
            size_t length,
            simd::const_planes values,
            size_t count,
            simd::planes out)
{
    simd::sparse_vector listed(length, false);
    std::copy_n(taps, length, listed.values.view().re);
    simd::list_nonzeros(listed);
    fastest(false).filter(listed, { values.re }, count, { out.re });
    if (values.im)
        fastest(false).filter(listed, { values.im }, count, { out.im });
}

bool is_still(const echo& each) { return each.doppler == 0 && !each.fading; }

/// Returns the factor by which the values were divided.
double scale_to_unit_peak(simd::planes values, size_t count)
{
    const float largest = simd::largest(values, count);
    if (!(largest > 1e-30F))
        return 0;
    simd::scale(1 / largest, values, count, values);
    return largest;
}

} // namespace

echo_correlator::echo_correlator(const excerpt& samples)
    : d_rows(samples.rows),
      d_num_taps(samples.num_taps),
      d_stretch_rows((d_rows + stretches - 1) / stretches),
      d_fft(d_stretch_rows + lags(), true),
      d_input(d_rows + lags(), true),
      d_desired(d_rows, true),
      d_usable(d_rows),
      d_residual(d_rows, true),
      d_scratch(std::max(d_rows, d_fft.size()), true),
      d_product(d_fft.make_spectrum())
{
    prepare(samples);
    if (d_gain_unit > 0)
        transform_input();
}

void echo_correlator::plan(size_t num_taps, size_t max_rows)
{
    const size_t lags = num_taps + 2 * skirt;
    simd::fft::plan_complex(1 + lags, (max_rows + stretches - 1) / stretches + lags);
}

void echo_correlator::prepare(const excerpt& samples)
{
    // A row is usable if all that the low-pass filter mixes into it is.
    const size_t guard = samples.is_short() ? short_reach : reach;
    for (size_t i = samples.lead(), run = 0; i < samples.lead() + d_rows + guard; i++) {
        run = samples.usable[i] > 0 ? run + 1 : 0;
        if (run > 2 * guard)
            d_usable[i - guard - samples.lead()] = 1;
    }
    const std::vector<float> taps = interpolation::band_limit();
    const size_t inputs = d_rows + lags() - 1;
    filter(taps.data(),
           taps.size(),
           samples.input.view() + (excerpt::margin - skirt - reach),
           inputs,
           d_input.view());
    take_rows(samples.desired.view(), 1, d_desired.view());
    const double input_unit = scale_to_unit_peak(d_input.view(), inputs);
    d_desired_unit = scale_to_unit_peak(d_desired.view(), d_rows);
    d_gain_unit = input_unit > 0 ? d_desired_unit / input_unit : 0;
}

void echo_correlator::transform_input()
{
    // The energy of the input that a row's lags cover, from a running sum.
    std::vector<double> before(d_rows + lags());
    for (size_t i = 0; i + 1 < before.size(); i++)
        before[i + 1] = before[i] + std::norm(simd::load(d_input.view(), i));

    std::vector<double> energies(lags());
    for (size_t k = 0; k < lags(); k++)
        energies[k] = before[lags() - 1 - k + d_rows] - before[lags() - 1 - k];
    const double mean = std::accumulate(energies.begin(), energies.end(), 0.0) /
                        static_cast<double>(lags());
    d_evening = simd::float_buffer(lags());
    for (size_t k = 0; k < lags(); k++)
        d_evening[k] =
            static_cast<float>(std::sqrt(mean / std::max(energies[k], mean / 100)));

    simd::spectrum power = d_fft.make_spectrum();
    for (size_t s = 0; s < stretches; s++) {
        for (size_t j = first_row(s); j < first_row(s + 1); j++)
            d_shares[s] += d_usable[j] * (before[j + lags()] - before[j]) /
                           static_cast<double>(lags());
        d_energy += d_shares[s];
        const size_t count = rows_in(s) + lags() - 1;
        d_spectra.push_back(d_fft.make_spectrum());
        d_fft.forward(d_input.view() + first_row(s),
                      1.0F / static_cast<float>(d_fft.size()),
                      0,
                      count,
                      d_spectra[s]);
        for (size_t bin = 0; bin < power.size() && d_shares[s] > 0; bin++)
            power[bin] += std::norm(d_spectra[s][bin]);
    }
    if (!(d_energy > 0))
        return;
    for (double& share : d_shares)
        share /= d_energy;
    d_shows_motion = is_stationary(power);

    // Beyond half the transform, lags would wrap round.
    d_fft.inverse(power);
    const size_t known = std::min(lags(), d_fft.size() / 2);
    d_fft.read(0, known, d_scratch.view());
    const auto length = static_cast<float>(d_stretch_rows + lags());
    d_likeness.resize(2 * lags() - 1);
    for (size_t m = 0; m < known; m++) {
        d_likeness[lags() - 1 + m] =
            simd::load(d_scratch.view(), m) /
            (d_scratch.view().re[0] * (1 - static_cast<float>(m) / length));
        d_likeness[lags() - 1 - m] = std::conj(d_likeness[lags() - 1 + m]);
    }
}

/// Whether the stretches' spectra have the shape of their sum.
bool echo_correlator::is_stationary(const simd::spectrum& power) const
{
    constexpr size_t bands = 32;
    // The cosine for a sweep that covers two thirds of its band in a stretch.
    constexpr double alike = 0.8;
    const size_t width = power.size() / bands;
    double mean_cosine = 0;
    for (size_t s = 0; s < stretches; s++) {
        std::array<double, 3> sums{};
        for (size_t first = 0; first < bands * width; first += width) {
            const double own = simd::energy(as_floats(&d_spectra[s][first]), 2 * width);
            const double all = simd::sum(as_floats(&power[first]), 2 * width);
            sums = { sums[0] + own * all, sums[1] + own * own, sums[2] + all * all };
        }
        if (sums[0] > 0)
            mean_cosine += d_shares[s] * sums[0] / std::sqrt(sums[1] * sums[2]);
    }
    return mean_cosine > alike;
}

double echo_correlator::evening(double delay) const
{
    return d_evening[std::lround(delay + skirt)];
}

double echo_correlator::time(size_t stretch) const
{
    return static_cast<double>(first_row(stretch) + first_row(stretch + 1)) /
               static_cast<double>(2 * d_rows) -
           0.5;
}

std::complex<double> echo_correlator::likeness(double lag) const
{
    return interpolation::evaluate(interpolation::weights_at(lag),
                                   &d_likeness[lags() - 1]);
}

void echo_correlator::subtract(const std::vector<echo>& echoes)
{
    simd::copy(d_desired.view(), d_rows, d_residual.view());
    subtract_still(echoes);
    for (const echo& each : echoes)
        if (!is_still(each))
            add_echo(d_input.view(), each, -1, d_scratch.view(), d_residual.view());
    simd::multiply(d_residual.view(), 1, d_usable.data(), d_rows, d_residual.view());
    correlate();
}

void echo_correlator::subtract_still(const std::vector<echo>& echoes)
{
    const simd::planes values = d_scratch.view();
    simd::zero(values, lags());
    for (const echo& each : echoes) {
        const auto weights = interpolation::weights_at(each.delay + skirt);
        const std::complex<float> gain(each.gain * evening(each.delay));
        for (size_t i = 0; i < weights.values.size() && is_still(each); i++) {
            const size_t k = weights.first + i;
            simd::store(values, k, simd::load(values, k) + gain * weights.values[i]);
        }
    }
    simd::spectrum response = d_fft.make_spectrum();
    d_fft.forward(values, 1, 0, lags(), response);
    for (size_t s = 0; s < stretches; s++) {
        d_product = response;
        d_fft.convolve(d_spectra[s], d_product);
        d_fft.read(lags() - 1, rows_in(s), values);
        const simd::planes residual = d_residual.view() + first_row(s);
        simd::mix(1, residual, -1, values, rows_in(s), residual);
    }
}

std::complex<double> echo_correlator::gain_at(const echo& of, double t) const
{
    if (!of.fading)
        return of.gain;
    const auto is_on = [this](size_t s) { return d_shares[s] * stretches > 0.25; };
    const double place =
        (t + 0.5) * static_cast<double>(d_rows) / static_cast<double>(d_stretch_rows) -
        0.5;
    auto later = static_cast<size_t>(std::clamp<double>(place + 1, 1, stretches - 1));
    if (is_on(later - 1) == is_on(later) && (is_on(later) || place < stretches - 1)) {
        const double share = place + 1 - static_cast<double>(later);
        return (1 - share) * of.gain_in(later - 1) + share * of.gain_in(later);
    }
    while (later > 0 && !is_on(later))
        later--;
    return of.gain_in(later);
}

/// `input` is laid out like `d_input`.
void echo_correlator::add_echo(simd::const_planes input,
                               const echo& of,
                               double sign,
                               simd::planes scratch,
                               simd::planes to) const
{
    const auto weights =
        interpolation::weights_at(static_cast<double>(d_num_taps - 1 + skirt) - of.delay);
    filter(weights.values.data(),
           weights.values.size(),
           input + weights.first,
           d_rows,
           scratch);
    const auto rows = static_cast<double>(d_rows);
    const std::complex<double> advance = std::polar(1.0, of.doppler / rows);
    std::complex<double> turn =
        sign * std::polar(evening(of.delay), (of.doppler / rows - of.doppler) / 2);
    // The gain is a straight line over each half of a stretch.
    for (size_t half = 0; half < 2 * stretches; half++) {
        const size_t first = std::min(half * d_stretch_rows / 2, d_rows);
        const size_t end = std::min((half + 1) * d_stretch_rows / 2, d_rows);
        const double start = (static_cast<double>(first) + 1) / rows - 0.5;
        const std::complex<double> slope =
            gain_at(of, start + 1 / rows) - gain_at(of, start);
        std::complex<double> gain = gain_at(of, start) - slope / 2.0;
        for (size_t j = first; j < end; j++, gain += slope, turn *= advance) {
            const std::complex<float> value = std::complex<float>(gain * turn) *
                                              std::complex(scratch.re[j], scratch.im[j]);
            to.re[j] += value.real();
            to.im[j] += value.imag();
        }
    }
}

simd::plane_buffer echo_correlator::arrival(simd::const_planes other,
                                            const std::vector<echo>& by) const
{
    const std::vector<float> taps = interpolation::band_limit();
    simd::plane_buffer limited(d_rows + lags(), true);
    filter(taps.data(),
           taps.size(),
           other + (excerpt::margin - skirt - reach),
           d_rows + lags() - 1,
           limited.view());
    simd::plane_buffer scratch(d_rows, true);
    simd::plane_buffer arrived(d_rows, true);
    for (const echo& each : by)
        add_echo(limited.view(), each, 1, scratch.view(), arrived.view());
    simd::multiply(arrived.view(), 1, d_usable.data(), d_rows, arrived.view());
    return arrived;
}

void echo_correlator::take_rows(simd::const_planes desired,
                                float scale,
                                simd::planes out) const
{
    const std::vector<float> taps = interpolation::band_limit();
    const size_t first = d_num_taps - 1 + excerpt::margin - reach;
    filter(taps.data(), taps.size(), desired + first, d_rows, out);
    simd::multiply(out, scale, d_usable.data(), d_rows, out);
}

simd::plane_buffer echo_correlator::as_rows(simd::const_planes other) const
{
    simd::plane_buffer values(d_rows, true);
    take_rows(other, static_cast<float>(1 / d_desired_unit), values.view());
    return values;
}

void echo_correlator::replace_residual(simd::const_planes values)
{
    simd::copy(values, d_rows, d_residual.view());
    correlate();
}

void echo_correlator::correlate()
{
    d_chance = 0;
    for (size_t s = 0; s < stretches; s++) {
        d_fft.forward(
            d_residual.view() + first_row(s), 1, lags() - 1, rows_in(s), d_product);
        d_fft.correlate(d_spectra[s], d_product);
        d_fft.read(0, lags(), d_scratch.view());
        simd::multiply(d_scratch.view(), 1, d_evening.data(), lags(), d_scratch.view());
        d_correlations[s].resize(lags());
        simd::merge(d_scratch.view(), 1, lags(), as_floats(d_correlations[s].data()));
        // Over all lags, it adds up as if this many had every row.
        d_chance +=
            d_fft.energy(0, d_fft.size()) / static_cast<double>(rows_in(s) + lags() - 1);
    }
}

const std::complex<float>* echo_correlator::correlations(size_t stretch) const
{
    return &d_correlations[stretch][skirt];
}

per_stretch echo_correlator::correlation(double lag) const
{
    const auto weights = interpolation::weights_at(lag);
    per_stretch values;
    for (size_t s = 0; s < stretches; s++)
        values[s] = interpolation::evaluate(weights, correlations(s));
    return values;
}

} // namespace gr::sparsetap::kernel
