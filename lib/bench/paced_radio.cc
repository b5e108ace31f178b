// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR receiver that plays a file in a loop, in real time, through a driver's
// queue.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <filesystem>
#include <fstream>
#include <optional>
#include <thread>

namespace {

using complex = std::complex<float>;
using steady_clock = std::chrono::steady_clock;

std::vector<complex> read_samples(const std::string& path)
{
    std::vector<complex> samples(std::filesystem::file_size(path) / sizeof(complex));
    std::ifstream file(path, std::ios::binary);
    file.read(reinterpret_cast<char*>(samples.data()),
              static_cast<std::streamsize>(samples.size() * sizeof(complex)));
    if (!file || samples.empty())
        throw std::invalid_argument("cannot read samples from " + path);
    return samples;
}

class paced_radio : public SoapySDR::Device
{
public:
    /// Arguments: a `file` of complex floats, and a `transfer` and a `queue` in samples.
    explicit paced_radio(const SoapySDR::Kwargs& args)
        : d_samples(read_samples(args.at("file"))),
          d_transfer(std::stoul(args.at("transfer"))),
          d_queue(std::stoul(args.at("queue")))
    {
    }

    size_t getNumChannels(int) const override { return 1; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return { { 1e3, 1e9 } };
    }
    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfo overflows;
        overflows.key = "overflows";
        overflows.type = SoapySDR::ArgInfo::INT;
        // GNU Radio's Python binding reads this, and not the setting itself.
        overflows.value = readSetting(overflows.key);
        return { overflows };
    }
    std::string readSetting(const std::string&) const override
    {
        return std::to_string(d_overflows);
    }

    SoapySDR::Stream* setupStream(int,
                                  const std::string&,
                                  const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int readStream(SoapySDR::Stream*,
                   void* const* buffers,
                   size_t count,
                   int& flags,
                   long long&,
                   long) override
    {
        if (!d_began)
            d_began = steady_clock::now();
        const size_t next_transfer = (d_taken / d_transfer + 1) * d_transfer;
        std::this_thread::sleep_until(
            *d_began + std::chrono::duration<double>(next_transfer / d_rate));
        const std::chrono::duration<double> passed = steady_clock::now() - *d_began;
        const auto heard = static_cast<size_t>(passed.count() * d_rate);
        const size_t arrived = std::max(heard / d_transfer * d_transfer, next_transfer);
        if (arrived - d_taken > d_queue) {
            d_taken = arrived;
            d_overflows++;
            return SOAPY_SDR_OVERFLOW;
        }
        const size_t first = d_taken % d_samples.size();
        count = std::min({ count, arrived - d_taken, d_samples.size() - first });
        std::copy_n(&d_samples[first], count, static_cast<complex*>(buffers[0]));
        d_taken += count;
        flags = 0;
        return static_cast<int>(count);
    }

private:
    std::vector<complex> d_samples;
    size_t d_transfer;
    size_t d_queue;
    double d_rate = 1e6;
    std::optional<steady_clock::time_point> d_began;
    size_t d_taken = 0;
    std::atomic<size_t> d_overflows = 0;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args)
{
    return args.count("file") ? SoapySDR::KwargsList{ args } : SoapySDR::KwargsList{};
}
SoapySDR::Device* make(const SoapySDR::Kwargs& args) { return new paced_radio(args); }

const SoapySDR::Registry registry("paced", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
