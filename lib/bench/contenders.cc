// SPDX-License-Identifier: GPL-3.0-or-later
#include "contenders.h"

#include "simd/interleaved.h"

#include <gnuradio/sparsetap/build_info.h>
#include <gnuradio/sparsetap/kernel/apwl1.h>
#include <gnuradio/sparsetap/kernel/sparse_lms.h>

#include <liquid/liquid.h>
#include <speex/speex_echo.h>
#include <volk/volk.h>

#include <utility>

// In liquid-dsp 1.5 a deprecation meant for the function before it lands on `push`.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace gr::sparsetap::bench {
namespace {

constexpr float lms_step = 0.5F;

template <class T, class Kernel>
processor<T> kernel_processor(const typename Kernel::config& config)
{
    return [kernel = std::make_shared<Kernel>(config)](
               const T* x, const T* d, T* e, size_t n) { kernel->process(x, d, e, n); };
}

/// liquid-dsp's real and complex equalisers have the same functions under two prefixes.
template <class T,
          auto Create,
          auto Destroy,
          auto SetStep,
          auto Push,
          auto Execute,
          auto Step>
processor<T> liquid_equaliser(size_t num_taps)
{
    std::vector<T> zeros(num_taps);
    const std::shared_ptr<std::remove_pointer_t<decltype(Create(nullptr, 0))>> equaliser(
        Create(zeros.data(), static_cast<unsigned>(num_taps)), Destroy);
    SetStep(equaliser.get(), lms_step);
    return [equaliser](const T* x, const T* d, T* error, size_t count) {
        for (size_t n = 0; n < count; n++) {
            T estimate;
            Push(equaliser.get(), x[n]);
            Execute(equaliser.get(), &estimate);
            Step(equaliser.get(), d[n], estimate);
            error[n] = d[n] - estimate;
        }
    };
}

template <class T>
processor<T> liquid_processor(size_t num_taps)
{
    if constexpr (std::is_same_v<T, float>)
        return liquid_equaliser<T,
                                eqlms_rrrf_create,
                                eqlms_rrrf_destroy,
                                eqlms_rrrf_set_bw,
                                eqlms_rrrf_push,
                                eqlms_rrrf_execute,
                                eqlms_rrrf_step>(num_taps);
    else
        return liquid_equaliser<T,
                                eqlms_cccf_create,
                                eqlms_cccf_destroy,
                                eqlms_cccf_set_bw,
                                eqlms_cccf_push,
                                eqlms_cccf_execute,
                                eqlms_cccf_step>(num_taps);
}

/// The filter that Speex puts on the microphone at 48 kHz: two zeros at DC, and poles
/// close to them.
class dc_notch
{
public:
    float operator()(float x)
    {
        const double w = x + 2 * radius * d_last - pole_product * d_before;
        const double y = radius * (w - 2 * d_last + d_before);
        d_before = std::exchange(d_last, w);
        return static_cast<float>(y);
    }

private:
    static constexpr double radius = 0.992;
    static constexpr double pole_product =
        radius * radius + 0.7 * (1 - radius) * (1 - radius);
    double d_last = 0;
    double d_before = 0;
};

/// Speex works on frames of 16-bit samples, so it adds a frame of latency.
processor<float> speex_processor(size_t num_taps)
{
    // Keeps the peaks of the scenes within range, and rounding far below their noise.
    constexpr float scale = 1000;
    // Its authors advise frames of about a tenth of the length; these divide the calls.
    int frame = 16;
    while (frame < 4096 && 16 * static_cast<size_t>(frame) <= num_taps)
        frame *= 2;
    const std::shared_ptr<SpeexEchoState> canceller(
        speex_echo_state_init(frame, static_cast<int>(num_taps)),
        speex_echo_state_destroy);
    // At this rate its DC notch is narrowest.
    int rate = 48000;
    speex_echo_ctl(canceller.get(), SPEEX_ECHO_SET_SAMPLING_RATE, &rate);
    return [canceller,
            frame,
            notch = dc_notch(),
            words = std::vector<spx_int16_t>(3 * static_cast<size_t>(frame))](
               const float* x, const float* d, float* error, size_t count) mutable {
        spx_int16_t* played = words.data();
        spx_int16_t* heard = played + frame;
        spx_int16_t* left = heard + frame;
        for (size_t n = 0; n < count; n += frame) {
            // On one stream only, the notch would make the channel longer than the taps.
            std::transform(x + n, x + n + frame, error + n, std::ref(notch));
            volk_32f_s32f_convert_16i(played, error + n, scale, frame);
            volk_32f_s32f_convert_16i(heard, d + n, scale, frame);
            speex_echo_cancellation(canceller.get(), heard, played, left);
            volk_16i_s32f_convert_32f(error + n, left, scale, frame);
        }
    };
}

template <class T>
contender<T>
manual_contender(const std::string& backend, int64_t window, int64_t interval)
{
    return { fmt::format("manual q={} every {}, {}", window, interval, backend),
             [=](size_t num_taps) {
                 const auto paths = static_cast<double>(paths_for(num_taps));
                 auto config = qa::manual(num_taps, paths, 1.3 * noise_rms, backend);
                 config.window = window;
                 config.update_interval = interval;
                 return apwl1_processor<T>(config);
             } };
}

} // namespace

template <class T>
processor<T> apwl1_processor(const apwl1_config& config)
{
    return kernel_processor<T, kernel::apwl1<T>>(config);
}

template <class T>
processor<T> nlms_processor(size_t num_taps)
{
    return [taps = std::vector<T>(num_taps),
            line = std::vector<T>(num_taps),
            energy = 1e-3](const T* x, const T* d, T* error, size_t count) mutable {
        line.insert(line.end(), x, x + count);
        for (size_t n = 0; n < count; n++) {
            const T* row = &line[n + 1];
            energy += static_cast<double>(std::norm(x[n])) - std::norm(line[n]);
            error[n] = d[n] - simd::dot_product(row, taps.data(), taps.size());
            const T gain = error[n] * (lms_step / static_cast<float>(energy));
            simd::add_conjugate(gain, row, taps.size(), taps.data());
        }
        line.erase(line.begin(), line.begin() + count);
    };
}

template <class T>
std::vector<contender<T>> contenders()
{
    std::vector<contender<T>> all{
        { "NLMS on VOLK", nlms_processor<T> },
        { "liquid-dsp eqlms", liquid_processor<T> },
        { "sparse_lms (NLMS)",
          [](size_t num_taps) {
              return kernel_processor<T, kernel::sparse_lms<T>>(
                  { { static_cast<int64_t>(num_taps) } });
          } },
    };
    if constexpr (std::is_same_v<T, float>)
        all.push_back({ "Speex echo canceller", speex_processor });
    for (const auto& backend : backends()) {
        if (backend != backends().front() && backend != "fused-avx2" && backend != "volk")
            continue;
        all.push_back({ "auto, " + backend, [backend](size_t num_taps) {
                           return apwl1_processor<T>(qa::self_tuned(num_taps, backend));
                       } });
        all.push_back(manual_contender<T>(backend, 64, 64));
        all.push_back(manual_contender<T>(backend, 16, 1));
    }
    return all;
}

template processor<complex> apwl1_processor(const apwl1_config&);
template processor<complex> nlms_processor(size_t);
template processor<float> nlms_processor(size_t);
template std::vector<contender<float>> contenders();
template std::vector<contender<complex>> contenders();

} // namespace gr::sparsetap::bench
