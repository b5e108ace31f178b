// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparsetap/api.h>
#include <gnuradio/sparsetap/link_event.h>
#include <gnuradio/sparsetap/readouts.h>

#include <memory>

/// The file of a channel log: a line of JSON, and then a record for each snapshot.
/// docs/logs.md describes it. Errors name the file and the cause.
namespace gr::sparsetap {

/// What holds for a whole log.
struct log_header {
    int64_t num_taps = 0; ///< of each input
    int64_t num_inputs = 1;
    bool complex = true;
    /// Each snapshot is the channel of one packet, and not a moment of a stream's.
    bool per_packet = false;
    double sample_rate = 0; ///< in hertz, or 0 if it is not known
    double frequency = 0;   ///< likewise
    int version = 2;        ///< of the format; only the newest is written
};

/// The figures of a snapshot, as they lie in its record. Unknown ones are NaN.
struct log_entry {
    uint64_t offset = 0;
    uint64_t figures_offset = 0;
    int64_t delay = 0; ///< the lag of tap 0, with the bulk delay
    int64_t bulk_delay = 0;
    double time = NAN; ///< seconds since 1970, when it was logged
    double carrier_offset = 0;
    double clock_offset = NAN;
    double cancellation_db = NAN;
    double noise_power = NAN;
    double snr_db = NAN;
    double mean_delay = NAN; ///< with the bulk delay
    double delay_spread = NAN;
    double delay_resolution = NAN;
    double noise_floor_db = NAN;
    double distortion_db = NAN;
    std::complex<float> dc_offset;
    uint32_t num_paths = 0;
    uint32_t repeated = 0; ///< 1 if paths and figures are those of `figures_offset`
    uint32_t warnings = 0; ///< a bit for each cause that the header lists
    uint32_t dropped = 0;  ///< missing before this one; in the last, also after it

    // Version 1 ends here.
    int64_t radio_delay = 0; ///< what slips and the clocks have added to `delay`
    double path_slide = 0;   ///< what the clocks have added to the paths instead
    double carrier_phase = NAN;
    frequency_band band;
    double rx_gain = NAN; ///< in dB, as it was last announced
    recent_events events;
};

struct log_snapshot {
    log_entry entry;
    std::vector<std::complex<float>> taps;
    std::vector<path> paths; ///< with delays from tap 0
};

/// Appends snapshots, and keeps other writers off its file. Throws std::system_error if
/// the system refuses.
class SPARSETAP_API log_writer
{
public:
    /// Throws std::invalid_argument if another writer has the file, or if it holds
    /// anything. With `overwrite`, the first snapshot replaces what it holds.
    log_writer(const std::string& path, bool overwrite);
    ~log_writer();

    /// The header must be the same each time. If this fails, the file stays as it was.
    void append(const log_header& header, const log_snapshot& snapshot);
    /// Counts so many snapshots in the last one's `dropped`, until another is appended.
    void note_lost(uint32_t count);
    /// Waits until the disk has it all.
    void sync();
    /// Lets another writer have the file. If none takes it, appending can go on.
    void release();
    /// Takes it back, as `append` does. Throws std::invalid_argument if another took it.
    void reclaim();
    /// Whether there is a file that no snapshot has replaced yet.
    bool keeps_old_file() const;

private:
    struct state;
    std::unique_ptr<state> d_state;
};

/// Where a snapshot lies, and what the two radios had added to it.
struct log_moment {
    uint64_t record;
    int64_t sample;   ///< its offset, counted on if the stream began again
    int64_t lag;      ///< its delay, less what slips and the clocks have added
    double phase = 0; ///< radians that the carrier has turned since the first snapshot
    double gain = 1;  ///< of the receiver, as a factor in the taps
    /// False from a slip until the taps have learnt again, and likewise before the lock.
    bool is_aligned = true;
};

/// Checks every record once, and keeps only the places of the whole ones.
class SPARSETAP_API log_reader
{
public:
    /// Throws std::invalid_argument if it cannot be read as a log.
    explicit log_reader(const std::string& path);
    ~log_reader();

    const log_header& header() const;
    const std::vector<log_moment>& moments() const;
    /// Each once, in their order.
    const std::vector<link_event>& events() const;
    /// One sentence for each kind of loss.
    const std::vector<std::string>& warnings() const;

    /// False if the file has changed since. Allocates only the first time.
    bool read(const log_moment& moment, log_snapshot& snapshot);

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::sparsetap
