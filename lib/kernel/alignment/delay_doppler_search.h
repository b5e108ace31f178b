// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fine_structure.h"
#include "flat_spectrum.h"
#include "kernel/probe/probe_monitor.h"
#include "lag_profile.h"

#include <optional>

namespace gr::sparsetap::kernel {

/// Finds the input in the desired stream, at any lag and carrier offset.
///
/// To correlate at every offset would cost too much, so it tries those that have a
/// reason: the present one, and those at which the spectra's fine structure matches. If
/// a repeating input makes those too many, it also tries the offset at the lag that a
/// differential correlation gives. It works in steps of one transform, so that a
/// stream need not wait for all of them, and never allocates.
class delay_doppler_search
{
public:
    struct limits {
        size_t max_count;
        size_t max_lag; ///< in either direction
        bool complex;
        double max_offset = 0.5; ///< cycles per sample
        size_t max_trials = 8;   ///< of offsets at which the fine structure matches
    };
    /// The samples are interleaved, and must stay in place until the search is done.
    struct query {
        const float* input;
        const float* desired;
        size_t count;
        lag_range lags;
        std::optional<double> present_offset; ///< if the signal has been heard before
        /// Desired samples to leave out at each end. Only lags up to this are then
        /// searched, and they all have the same overlap.
        size_t margin = 0;
        /// If nothing else is found, every offset up to this is tried. That is slow, but
        /// finds a signal far below the noise.
        double scanned_offset = 0;
    };
    struct detection {
        int64_t lag;   ///< of the strongest path
        double offset; ///< of that path; the smallest, if others fit too
        bool beats_present;
    };

    explicit delay_doppler_search(const limits& most);

    void begin(const query& wanted);
    bool is_done() const { return !d_next; }
    /// Returns how many points it has transformed.
    size_t step() { return d_next ? (this->*d_next)() : 0; }
    void give_up() { d_next = nullptr; }
    /// Takes all steps that are left.
    const std::optional<detection>& finish();

    bool is_complex() const { return d_most.complex; }
    /// Is known after the first step. With a chirp, other offsets fit too, at other lags.
    bool input_is_chirp() const { return d_sweeps != sweeps::none; }
    /// On a single sweep any offset does, so only the present one is tried.
    bool offset_is_open() const { return d_sweeps == sweeps::single; }

    // After a detection.
    const lag_profile& profile() const { return d_profile; }
    /// The RMS size that chance gives the profile, and the size that it does not reach.
    float chance() const { return d_chance; }
    float significant() const { return d_significant; }
    /// What a single path gives the profile so many lags away, against its own size.
    float side_lobe(int64_t distance) const;

private:
    using self = delay_doppler_search;
    /// Each names the next, and returns how many points it has transformed.
    using stage = size_t (self::*)();
    struct trial {
        int64_t shift = 0; ///< in bins
        int64_t lag = 0;
        int64_t onset = 0; ///< the first lag with half of the peak's size
        float size = 0;    ///< of the peak and its neighbours together

        bool is_beside(const trial& other) const
        {
            return std::abs(lag - other.lag) <= 1 && std::abs(onset - other.onset) <= 1;
        }
    };

    limits d_most;
    std::vector<simd::fft> d_transforms; ///< each half as long as the one before
    simd::plane_buffer d_input_values;
    simd::plane_buffer d_desired_values;
    simd::spectrum d_input;
    simd::spectrum d_desired;
    simd::spectrum d_detail;
    simd::spectrum d_product;
    fine_structure d_structure;
    lag_profile d_profile;
    lag_profile d_side_lobes;
    std::vector<int64_t> d_shifts; ///< to try, the present one first

    query d_query{};
    band_gains d_input_gains{};
    band_gains d_desired_gains{};
    simd::fft* d_fft = nullptr;
    simd::fft* d_short_fft = nullptr; ///< for the lags of the query alone
    stage d_next = nullptr;
    sweeps d_sweeps = sweeps::none;
    size_t d_tried = 0;
    size_t d_scanned = 0; ///< trials beyond `d_shifts`
    float d_present_size = 0;
    trial d_best;
    std::optional<int64_t> d_profiled; ///< the shift that `d_profile` holds in full
    double d_energy = 0;               ///< of the correlation at all lags
    float d_chance = 0;
    float d_significant = 0;
    float d_below = 0; ///< sizes at the shifts beside the best
    float d_above = 0;
    std::optional<detection> d_found;

    bool tries_offsets() const { return d_most.complex && !offset_is_open(); }
    /// Whether many offsets fit, as on an input that repeats.
    bool has_rivals() const;
    int64_t shift_for(double offset) const;
    size_t correlate(int64_t shift, simd::fft& to_lags);
    double level_by_chance() const;
    void envelope(const simd::spectrum& bins, simd::planes out);
    void measure_side_lobes();
    bool is_dense(double variance);
    stage after_a_miss();
    void prefer_band_edges();

    // The stages, in their order.
    size_t take_input();
    size_t take_input_structure();
    size_t take_desired();
    size_t take_desired_structure();
    size_t match_structure();
    size_t differentiate_input();
    size_t differentiate_desired();
    size_t find_differential_lag();
    size_t guess_offset_there();
    size_t try_next();
    size_t test_roughly();
    size_t take_input_envelope();
    size_t test_by_envelopes();
    size_t climb();
    size_t conclude();
    size_t add_side_lobes();
};

} // namespace gr::sparsetap::kernel
