// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "planes.h"
#include "radix_pass.h"

#include <complex>

struct fftwf_plan_s;

namespace gr::sparsetap::simd {

using spectrum = volk::vector<std::complex<float>>;

/// b *= conj(a)
void multiply_conjugate(const spectrum& a, spectrum& b);

/// For convolutions any order of the bins will do, and large transforms are faster so.
enum class bin_order { natural, any };

/// Unnormalised transforms of one size, real or complex, that never allocate.
///
/// This calls FFTW itself because gr::fft picks its plans by timing them, which takes up
/// to seconds, writes to the home directory, and changes the rounding from run to run.
class fft
{
public:
    /// The size is the smallest fast one that is at least `min_size`.
    fft(size_t min_size, bool complex, bin_order order = bin_order::natural);

    static size_t fast_size(size_t min_size);
    /// The smallest that is at least `min_size`.
    static size_t power_of_two(size_t min_size);

    /// After this, complex transforms with a `min_size` in this range are made without
    /// FFTW's planner, which other blocks can hold for seconds.
    static void plan_complex(size_t least, size_t most);

    /// The same for powers of two, with their bins in any order.
    static void plan_powers(size_t least, size_t most, bool complex);

    size_t size() const { return d_size; }
    size_t bins() const { return d_complex ? d_size : d_size / 2 + 1; }
    spectrum make_spectrum() const { return spectrum(bins()); }
    /// In any order, each run of so many bins goes once through all frequencies.
    size_t bins_per_comb() const { return d_complex ? d_piece : bins(); }
    size_t combs() const { return d_size / d_piece; }
    /// Bin i of a comb has the frequency i combs() + lowest_of(comb). That function is
    /// its own inverse.
    size_t lowest_of(size_t comb) const;

    /// out(k) = conj(a(k)) b(k + shift), by frequency. If `out` is shorter by a power of
    /// 4, whole combs at least, it gets the sums of so many neighbours, which keep the
    /// lags near zero.
    void cross(const spectrum& a, const spectrum& b, int64_t shift, spectrum& out) const;

    /// Transforms scale * values, placed at `offset` among zeros.
    void
    forward(const_planes values, float scale, size_t offset, size_t count, spectrum& out);

    /// The same for complex samples as they are, at the start. They may lie in `out`.
    void forward(const std::complex<float>* samples, size_t count, spectrum& out);

    /// The same for values in reverse order, placed at the start.
    void forward_reversed(const_planes values, float scale, size_t count, spectrum& out);

    /// The same for a part of the result of the last transform back, times `weights`.
    void
    forward_weighted(const float* weights, size_t offset, size_t count, spectrum& out);

    /// Overwrites `in`.
    void inverse(spectrum& in);

    /// Transforms a times b, or conj(a) times b, back; b is overwritten.
    void convolve(const spectrum& a, spectrum& b);
    void correlate(const spectrum& a, spectrum& b);

    /// The result of the last complex transform back.
    const std::complex<float>* result() const
    {
        return reinterpret_cast<const std::complex<float>*>(d_time.data());
    }
    /// Part of the result of the last transform back.
    void read(size_t offset, size_t count, planes out) const;
    void read_reversed(size_t count, planes out) const;
    float energy(size_t offset, size_t count) const;

private:
    struct plans {
        fftwf_plan_s* forward;
        fftwf_plan_s* inverse;
    };
    static plans plans_for(size_t size, bool complex);

    size_t d_size;
    bool d_complex;
    volk::vector<float> d_time;
    /// Each splits the transforms in four, until FFTW is left with ones that stay cached.
    std::vector<radix_pass> d_passes;
    size_t d_piece;
    plans d_plans{};

    size_t floats(size_t values) const { return d_complex ? 2 * values : values; }
    void forward(size_t filled, spectrum& out);
};

} // namespace gr::sparsetap::simd
