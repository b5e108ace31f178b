# SPDX-License-Identifier: GPL-3.0-or-later
# Internals are an object library so that the tests and the benchmark can reach them.
add_library(sparsetap-objects OBJECT
    simd/arrays.cc
    simd/backend.cc
    simd/cache.cc
    simd/derotate.cc
    simd/fft.cc
    simd/interleaved.cc
    simd/radix_pass.cc
    simd/running_sums.cc
    simd/small_matrices.cc
    simd/spectra.cc
    simd/volk_backend.cc
    kernel/alignment/aligner.cc
    kernel/alignment/chirp_clock.cc
    kernel/alignment/clock_loop.cc
    kernel/alignment/delay_doppler_search.cc
    kernel/alignment/fine_structure.cc
    kernel/alignment/flat_spectrum.cc
    kernel/alignment/lag_finder.cc
    kernel/alignment/lag_profile.cc
    kernel/alignment/lag_scout.cc
    kernel/alignment/match_meter.cc
    kernel/alignment/resampler.cc
    kernel/alignment/tap_placement.cc
    kernel/alignment/tapered_block.cc
    kernel/alignment/timing_meter.cc
    kernel/alignment/wide_search.cc
    kernel/apwl1/apwl1.cc
    kernel/apwl1/manual_filter.cc
    kernel/apwl1/projection_settings.cc
    kernel/apwl1/slab_window.cc
    kernel/controls.cc
    kernel/distortion/distortion_terms.cc
    kernel/distortion/input_survey.cc
    kernel/distortion/linear_fallback.cc
    kernel/distortion/term_basis.cc
    kernel/distortion/term_change.cc
    kernel/offsets/carrier_search.cc
    kernel/offsets/gain_tracker.cc
    kernel/offsets/input_dc.cc
    kernel/offsets/offset_trackers.cc
    kernel/packets/carrier.cc
    kernel/packets/equaliser.cc
    kernel/packets/packet_estimator.cc
    kernel/packets/packet_fit.cc
    kernel/packets/packet_test.cc
    kernel/packets/preamble.cc
    kernel/packets/preamble_scan.cc
    kernel/paths/channel_view.cc
    kernel/paths/diagnosis.cc
    kernel/paths/distortion_trace.cc
    kernel/paths/echo_correlator.cc
    kernel/paths/echo_refiner.cc
    kernel/paths/echo_search.cc
    kernel/paths/input_spectrum.cc
    kernel/paths/passes.cc
    kernel/paths/path_fit.cc
    kernel/paths/paths.cc
    kernel/paths/pulse_shape.cc
    kernel/paths/reference_noise.cc
    kernel/paths/stray_search.cc
    kernel/paths/stream_record.cc
    kernel/paths/warning_texts.cc
    kernel/pipeline.cc
    kernel/rivals/batch.cc
    kernel/rivals/rlasso.cc
    kernel/rivals/sparse_lms.cc
    kernel/support/arguments.cc
    kernel/support/build_info.cc
    kernel/support/interpolation.cc
    kernel/support/sample_screen.cc
    kernel/support/sliding_energy.cc
    kernel/support/sweep_meter.cc
    kernel/tuning/channel_fit.cc
    kernel/tuning/control/misfit.cc
    kernel/tuning/control/motion_model.cc
    kernel/tuning/control/shadow_control.cc
    kernel/tuning/control/update_schedule.cc
    kernel/tuning/cost/new_rows.cc
    kernel/tuning/cost/noise_whitener.cc
    kernel/tuning/cost/score.cc
    kernel/tuning/cost/slab_weights.cc
    kernel/tuning/cost/stream_products.cc
    kernel/tuning/cost/vector_products.cc
    kernel/tuning/cost/weighted_window.cc
    kernel/tuning/harm_limit.cc
    kernel/tuning/learner.cc
    kernel/tuning/partitioned_filter.cc
    kernel/tuning/record_fit.cc
    kernel/tuning/self_tuned_filter.cc
    kernel/tuning/solver/adaptive_ball.cc
    kernel/tuning/solver/curvature.cc
    kernel/tuning/solver/descent.cc
    kernel/tuning/solver/light_step.cc
    kernel/tuning/solver/metric.cc)
target_include_directories(sparsetap-objects PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_compile_options(sparsetap-objects PRIVATE ${SPARSETAP_NUMERIC_FLAGS})
target_compile_definitions(sparsetap-objects PRIVATE gnuradio_sparsetap_EXPORTS)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(fftw REQUIRED IMPORTED_TARGET fftw3f)
find_library(fftw_threads fftw3f_threads HINTS ${fftw_LIBRARY_DIRS} REQUIRED)
if(fftw_VERSION VERSION_GREATER_EQUAL 3.3.9)
    target_compile_definitions(sparsetap-objects PUBLIC SPARSETAP_HAVE_PLANNER_NTHREADS)
endif()
set(dependencies PkgConfig::fftw ${fftw_threads} Threads::Threads)

include(Highway)
if(no_highway)
    message(STATUS "Only the volk back end: ${no_highway}")
else()
    target_sources(sparsetap-objects PRIVATE simd/fused_backend.cc)
    set_source_files_properties(simd/fused_backend.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    set_source_files_properties(simd/backend.cc
        PROPERTIES COMPILE_DEFINITIONS SPARSETAP_HAVE_HIGHWAY)
    list(APPEND dependencies PkgConfig::highway)
endif()
set_source_files_properties(kernel/support/build_info.cc PROPERTIES COMPILE_DEFINITIONS
    "SPARSETAP_VERSION=\"${PROJECT_VERSION}\";SPARSETAP_NO_HIGHWAY=\"${no_highway}\"")

if(KERNELS_ONLY)
    pkg_check_modules(volk REQUIRED IMPORTED_TARGET volk)
    target_compile_definitions(sparsetap-objects PUBLIC SPARSETAP_WITHOUT_GNURADIO)
    list(APPEND dependencies PkgConfig::volk)
else()
    target_sources(sparsetap-objects PRIVATE
        blocks/align.cc
        blocks/channel_log.cc
        blocks/channel_player.cc
        blocks/commands.cc
        blocks/estimator_block.cc
        blocks/estimators.cc
        blocks/held_stream.cc
        blocks/input_queue.cc
        blocks/latest_message.cc
        blocks/packet_estimator.cc
        blocks/pdu_snapshot.cc
        blocks/taps_pdu.cc
        blocks/warning_log.cc
        logs/log_format.cc
        logs/log_reader.cc
        logs/log_writer.cc
        logs/playback.cc)
    list(APPEND dependencies gnuradio::gnuradio-runtime gnuradio::gnuradio-fft)

    add_library(gnuradio-sparsetap SHARED $<TARGET_OBJECTS:sparsetap-objects>)
    add_library(gnuradio::gnuradio-sparsetap ALIAS gnuradio-sparsetap)
    target_link_libraries(gnuradio-sparsetap
        PUBLIC gnuradio::gnuradio-runtime PRIVATE ${dependencies})
    target_include_directories(gnuradio-sparsetap INTERFACE
        $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
        $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    target_compile_features(gnuradio-sparsetap INTERFACE cxx_std_17)
    set_target_properties(gnuradio-sparsetap PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
    install(TARGETS gnuradio-sparsetap EXPORT sparsetap)
endif()
target_link_libraries(sparsetap-objects PUBLIC ${dependencies})
group_by_folder(sparsetap-objects)

if(ENABLE_TESTS)
    add_subdirectory(qa)
endif()
if(NOT KERNELS_ONLY)
    add_subdirectory(bench)
endif()
