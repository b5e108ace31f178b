// SPDX-License-Identifier: GPL-3.0-or-later
#include "fft.h"

#include "arrays.h"
#include "spectra.h"

#include <fftw3.h>
#ifndef SPARSETAP_WITHOUT_GNURADIO
#include <gnuradio/fft/fft.h>
#endif

#include <map>
#include <mutex>
#include <optional>

namespace gr::sparsetap::simd {
namespace {

/// Beyond this, FFTW's unbuffered plans take two to four times as long per point.
constexpr size_t largest_fast_plan = 2048;

/// FFTW's planner is one unguarded global, shared with GNU Radio's blocks.
auto& planner_mutex()
{
#ifdef SPARSETAP_WITHOUT_GNURADIO
    static std::mutex mutex;
    return mutex;
#else
    return gr::fft::planner::mutex();
#endif
}

/// Hides the settings and measurements of FFTW's other users, so that our plans are
/// always the same, and gives them back afterwards.
class clean_planner
{
public:
    clean_planner() : d_lock(planner_mutex())
    {
        // Without this, choosing the threads destroys every plan of the process.
        fftwf_init_threads();
        d_threads = fftwf_planner_nthreads();
        d_wisdom = fftwf_export_wisdom_to_string();
        fftwf_forget_wisdom();
        fftwf_plan_with_nthreads(1);
    }
    ~clean_planner()
    {
        fftwf_plan_with_nthreads(d_threads);
        fftwf_forget_wisdom();
        if (d_wisdom)
            fftwf_import_wisdom_from_string(d_wisdom);
        std::free(d_wisdom);
    }
    clean_planner(const clean_planner&) = delete;
    clean_planner& operator=(const clean_planner&) = delete;

private:
    std::lock_guard<std::remove_reference_t<decltype(planner_mutex())>> d_lock;
    int d_threads = 1;
    char* d_wisdom = nullptr;
};

fftwf_complex* as_fftw(void* values) { return static_cast<fftwf_complex*>(values); }

} // namespace

void multiply_conjugate(const spectrum& a, spectrum& b)
{
    spectra::cross(a.data(), b.data(), b.size(), b.data());
}

size_t fft::power_of_two(size_t min_size)
{
    size_t size = 1;
    while (size < min_size)
        size *= 2;
    return size;
}

size_t fft::fast_size(size_t min_size)
{
    const size_t size = power_of_two(std::max<size_t>(min_size, 32));
    for (const size_t eighths : { 5, 6 })
        if (size / 8 * eighths >= min_size)
            return size / 8 * eighths;
    return size;
}

fft::fft(size_t min_size, bool complex, bin_order order)
    : d_size(fast_size(min_size)),
      d_complex(complex),
      d_time(floats(d_size)),
      d_piece(d_size)
{
    for (; complex && order == bin_order::any && d_piece > largest_fast_plan;
         d_piece /= 4)
        d_passes.emplace_back(d_piece);
    d_plans = plans_for(d_piece, complex);
}

/// Plans take longer to make than a read-out does, so each is made once and kept.
fft::plans fft::plans_for(size_t size, bool complex)
{
    static std::mutex mutex;
    // Never destroyed, since a block's thread may outlive the statics.
    static auto& known = *new std::map<std::pair<size_t, bool>, plans>;
    const auto look_up = [&]() -> std::optional<plans> {
        const std::lock_guard lock(mutex);
        const auto found = known.find({ size, complex });
        return found == known.end() ? std::nullopt : std::optional(found->second);
    };
    if (const auto found = look_up())
        return *found;

    // The planner can be busy for seconds, and known plans must not wait with us.
    const clean_planner planning;
    if (const auto found = look_up())
        return *found;

    // Buffered plans call malloc each time they run.
    constexpr unsigned flags = FFTW_ESTIMATE | FFTW_DESTROY_INPUT | FFTW_NO_BUFFERING;
    volk::vector<float> example_time(2 * size);
    spectrum example_bins(size);
    float* time = example_time.data();
    auto* bins = as_fftw(example_bins.data());
    const int count = static_cast<int>(size);

    const plans made =
        complex
            ? plans{ fftwf_plan_dft_1d(count, as_fftw(time), bins, FFTW_FORWARD, flags),
                     fftwf_plan_dft_1d(count, bins, as_fftw(time), FFTW_BACKWARD, flags) }
            : plans{ fftwf_plan_dft_r2c_1d(count, time, bins, flags),
                     fftwf_plan_dft_c2r_1d(count, bins, time, flags) };
    const std::lock_guard lock(mutex);
    return known[{ size, complex }] = made;
}

void fft::plan_complex(size_t least, size_t most)
{
    for (size_t size = fast_size(least); size <= fast_size(most);
         size = fast_size(size + 1))
        plans_for(size, true);
}

void fft::plan_powers(size_t least, size_t most, bool complex)
{
    for (size_t size = least; size <= (complex ? largest_fast_plan : most); size *= 2)
        plans_for(size, complex);
}

void fft::forward(
    const_planes values, float scale, size_t offset, size_t count, spectrum& out)
{
    float* time = d_time.data();
    std::fill_n(time, floats(offset), 0.0F);
    merge(values, scale, count, time + floats(offset));
    forward(offset + count, out);
}

void fft::forward(const std::complex<float>* samples, size_t count, spectrum& out)
{
    std::copy_n(reinterpret_cast<const float*>(samples), 2 * count, d_time.data());
    forward(count, out);
}

void fft::forward_reversed(const_planes values, float scale, size_t count, spectrum& out)
{
    merge_reversed(values, scale, count, d_time.data());
    forward(count, out);
}

void fft::forward_weighted(const float* weights,
                           size_t offset,
                           size_t count,
                           spectrum& out)
{
    float* part = d_time.data() + floats(offset);
    std::fill(d_time.data(), part, 0.0F);
    if (d_complex)
        spectra::weigh(weights, count, reinterpret_cast<spectra::bin*>(part));
    else
        multiply({ part }, 1, weights, count, { part });
    forward(offset + count, out);
}

void fft::forward(size_t filled, spectrum& out)
{
    float* time = d_time.data();
    std::fill_n(time + floats(filled), floats(d_size - filled), 0.0F);
    if (!d_complex) {
        fftwf_execute_dft_r2c(d_plans.forward, time, as_fftw(out.data()));
        return;
    }
    // Depth first, so that a part is finished while it is cached.
    for (size_t at = 0; at < d_size; at += d_piece) {
        for (const radix_pass& pass : d_passes)
            if (at % pass.size() == 0)
                pass.forward(time + 2 * at);
        fftwf_execute_dft(d_plans.forward, as_fftw(time + 2 * at), as_fftw(&out[at]));
    }
}

void fft::inverse(spectrum& in)
{
    float* time = d_time.data();
    if (!d_complex) {
        fftwf_execute_dft_c2r(d_plans.inverse, as_fftw(in.data()), time);
        return;
    }
    for (size_t at = 0; at < d_size; at += d_piece) {
        fftwf_execute_dft(d_plans.inverse, as_fftw(&in[at]), as_fftw(time + 2 * at));
        const size_t end = at + d_piece;
        for (auto pass = d_passes.rbegin(); pass != d_passes.rend(); ++pass)
            if (end % pass->size() == 0)
                pass->inverse(time + 2 * (end - pass->size()));
    }
}

void fft::convolve(const spectrum& a, spectrum& b)
{
    spectra::product(a.data(), b.data(), b.size(), b.data());
    inverse(b);
}

void fft::correlate(const spectrum& a, spectrum& b)
{
    multiply_conjugate(a, b);
    inverse(b);
}

size_t fft::lowest_of(size_t comb) const
{
    size_t reversed = 0;
    for (size_t digit = 0; digit < d_passes.size(); digit++, comb /= 4)
        reversed = 4 * reversed + comb % 4;
    return reversed;
}

void fft::cross(const spectrum& a, const spectrum& b, int64_t shift, spectrum& out) const
{
    const size_t length = bins_per_comb();
    const auto size = static_cast<int64_t>(d_size);
    std::fill(out.begin(), out.end(), 0.0F);
    for (size_t comb = 0; comb < combs(); comb++) {
        const size_t lowest = (lowest_of(comb) + (shift % size + size)) % d_size;
        const size_t turn = lowest / combs();
        const auto* own = &a[comb * length];
        const auto* other = &b[lowest_of(lowest % combs()) * length];
        auto* sums = &out[comb * length % out.size()];
        const size_t rest = length - turn;
        spectra::add_cross(own, other + turn, 1, rest, sums);
        spectra::add_cross(own + rest, other, 1, turn, sums + rest);
    }
}

void fft::read(size_t offset, size_t count, planes out) const
{
    split(d_time.data() + floats(offset), count, out);
}

void fft::read_reversed(size_t count, planes out) const
{
    split_reversed(d_time.data(), count, out);
}

float fft::energy(size_t offset, size_t count) const
{
    return simd::energy(d_time.data() + floats(offset), floats(count));
}

} // namespace gr::sparsetap::simd
