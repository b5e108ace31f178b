# SPDX-License-Identifier: GPL-3.0-or-later
# Named one by one, since Companion writes its generated programs beside the flowgraphs.
set(destination ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/sparsetap)
install(FILES
    channel_sounder.grc
    dab_channel.grc
    demo.py
    first_channel.grc
    hf_modem.grc
    live_multipath.grc
    ofdm_link.grc
    packet_receiver.grc
    passive_radar.py
    record_channel.grc
    replay_channel.grc
    self_interference.grc
    test_flowgraph.py
    zeromq_estimator.grc
    zeromq_receiver.grc
    DESTINATION ${destination})
install(FILES cpp/CMakeLists.txt cpp/identify_channel.cc DESTINATION ${destination}/cpp)
