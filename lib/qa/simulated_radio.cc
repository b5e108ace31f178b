// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver for the tests. What any of its devices sends, the others receive,
// late, through two paths, on a clock of their own, and with overflows.
#include "kernel/support/interpolation.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Registry.hpp>

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <random>

namespace {

namespace interpolation = gr::sparsetap::kernel::interpolation;
using complex = std::complex<float>;

constexpr size_t latency = 20000;
constexpr size_t max_in_flight = 4 * latency;
constexpr int echo_delay = 17;
constexpr double echo_gain = 0.25;
constexpr double noise_rms = 0.002;
constexpr double dc_offset = 0.03;
constexpr int64_t overflow_period = 500000;
constexpr int64_t overflow_loss = 3333;

struct air {
    std::mutex mutex;
    std::condition_variable changed;
    std::vector<complex> samples = std::vector<complex>(latency);
};

air& shared_air()
{
    static air between_devices;
    return between_devices;
}

/// Like a Pluto or a HackRF, it has few corrections: no automatic DC removal and no AGC.
class simulated_radio : public SoapySDR::Device
{
public:
    /// Arguments: `ppm`, the clock's error, and `timed`, if it has hardware time.
    explicit simulated_radio(const SoapySDR::Kwargs& args)
        : d_clock_offset(args.count("ppm") ? 1e-6 * std::stod(args.at("ppm")) : 0),
          d_is_timed(args.count("timed") > 0)
    {
    }

    size_t getNumChannels(int) const override { return 1; }
    std::vector<std::string> listAntennas(int direction, size_t) const override
    {
        return { direction == SOAPY_SDR_TX ? "TX" : "RX" };
    }
    SoapySDR::Range getGainRange(int, size_t) const override { return { 0, 60 }; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return { { 1e6, 20e6 } };
    }
    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    void setFrequency(int, size_t, double frequency, const SoapySDR::Kwargs&) override
    {
        d_frequency = frequency;
    }
    double getFrequency(int, size_t) const override { return d_frequency; }
    bool hasHardwareTime(const std::string&) const override { return d_is_timed; }

    SoapySDR::Stream* setupStream(int,
                                  const std::string&,
                                  const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int writeStream(SoapySDR::Stream*,
                    const void* const* buffers,
                    size_t count,
                    int&,
                    long long,
                    long timeout) override
    {
        air& link = shared_air();
        std::unique_lock<std::mutex> lock(link.mutex);
        if (!link.changed.wait_for(lock, std::chrono::microseconds(timeout), [&] {
                return link.samples.size() < max_in_flight;
            }))
            return SOAPY_SDR_TIMEOUT;
        const auto* samples = static_cast<const complex*>(buffers[0]);
        link.samples.insert(link.samples.end(), samples, samples + count);
        link.changed.notify_all();
        return static_cast<int>(count);
    }

    int readStream(SoapySDR::Stream*,
                   void* const* buffers,
                   size_t count,
                   int& flags,
                   long long& time,
                   long timeout) override
    {
        if (d_received >= d_next_overflow) {
            d_next_overflow += overflow_period;
            d_received += overflow_loss;
            d_position += overflow_loss * (1 - d_clock_offset);
            return SOAPY_SDR_OVERFLOW;
        }
        air& link = shared_air();
        std::unique_lock<std::mutex> lock(link.mutex);
        const size_t needed = static_cast<size_t>(d_position) + count + margin;
        if (!link.changed.wait_for(lock, std::chrono::microseconds(timeout), [&] {
                return link.samples.size() > needed;
            }))
            return SOAPY_SDR_TIMEOUT;
        flags = d_is_timed ? SOAPY_SDR_HAS_TIME : 0;
        time = std::llround(1e9 * static_cast<double>(d_received) / d_rate);
        for (size_t i = 0; i < count; i++)
            static_cast<complex*>(buffers[0])[i] = receive(link.samples.data());
        const auto spent = static_cast<int64_t>(d_position) - margin;
        link.samples.erase(link.samples.begin(), link.samples.begin() + spent);
        d_position -= static_cast<double>(spent);
        link.changed.notify_all();
        return static_cast<int>(count);
    }

private:
    static constexpr int margin = echo_delay + 2 * interpolation::reach;

    double d_clock_offset;
    bool d_is_timed;
    double d_rate = 0;
    double d_frequency = 0;
    double d_position = margin;
    int64_t d_received = 0;
    int64_t d_next_overflow = overflow_period;
    std::mt19937 d_random{ 1 };
    std::normal_distribution<double> d_noise{ 0, noise_rms* M_SQRT1_2 };

    complex receive(const complex* sent)
    {
        const auto weights = interpolation::weights_at(d_position);
        const auto value =
            interpolation::evaluate(weights, sent) +
            echo_gain * interpolation::evaluate(weights, sent - echo_delay);
        const double turns =
            d_clock_offset * d_frequency / d_rate * static_cast<double>(d_received++);
        d_position += 1 - d_clock_offset;
        const std::complex<double> noise{ d_noise(d_random), d_noise(d_random) };
        return complex(value * std::polar(1.0, 2 * M_PI * turns) + dc_offset + noise);
    }
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) { return { args }; }
SoapySDR::Device* make(const SoapySDR::Kwargs& args) { return new simulated_radio(args); }

const SoapySDR::Registry registry("simulated", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
