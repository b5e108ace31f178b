# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks in Companion: what the editor shows and refuses, and the code it generates."""

import itertools
import tempfile
import unittest
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
from gnuradio import sparsetap

from support import companion
from support.scenes import Flowgraph, decibels, delay_rows, filtered, make_scene, pdu, write_log
from support.signals import Traffic

NUM_TAPS = 8
TYPES = ["complex", "float"]
OUTPUTS = ["error", "error_estimate", "error_estimate_taps"]
MANUAL = dict(tuning="manual", radius=4, slab_width=0.02)
SCHEDULE = dict(step=0.3, window=12, update_interval=3)
APWL1_TUNINGS = [
    {},
    dict(SCHEDULE, backend="volk"),
    dict(MANUAL, weight_floor=0.1, change_detection=True),
    dict(MANUAL, **SCHEDULE, weighted=False),
]
LMS_TUNINGS = [
    {},
    dict(normalized=False, step=0.02, attractor="za", attraction=2e-5),
    dict(attractor="rza", attraction=1e-4, reweighting=5),
]
TUNINGS = {
    "apwl1_xx": APWL1_TUNINGS,
    "apwl1_vxx": APWL1_TUNINGS,
    "sparse_lms_xx": LMS_TUNINGS + [dict(each, input_kind="vector") for each in LMS_TUNINGS],
    "rlasso_xx": [{}, dict(forgetting=0.99, noise_rms=0.05, update_interval=4, sweeps=1)],
}


@dataclass
class Case:
    """An estimator as set up in the editor."""

    block: str
    type: str = "complex"
    arguments: dict = field(default_factory=dict)
    outputs: str = "error"
    drift: float = 0

    @property
    def vector(self):
        return self.block.endswith("vxx") or self.arguments.get("input_kind") == "vector"

    @property
    def dtype(self):
        return np.complex64 if self.type == "complex" else np.float32

    @property
    def ports(self):
        return OUTPUTS.index(self.outputs) + 1

    def streams(self):
        scene = make_scene(num_taps=NUM_TAPS, paths=2, length=2000, real=self.type == "float")
        x = delay_rows(scene.x, NUM_TAPS) if self.vector else scene.x
        swell = 1 + self.drift * scene.time
        more = [np.roll(x, 100 * k) for k in range(1, self.arguments.get("num_inputs", 1))]
        return [each.astype(self.dtype) for each in (x, scene.desired * swell + sum(more), *more)]

    def expected(self, adapt=True, taps=(), **settings):
        """The outputs of the same block when it is made without Companion."""
        estimator = self.block.rpartition("_")[0]
        make = getattr(sparsetap, f"{estimator}_{'v' * self.vector}{self.type[0] * 2}")
        block = make(NUM_TAPS, **{name: value for name, value in self.arguments.items()
                                  if name != "input_kind"})
        for name, value in settings.items():
            getattr(block, f"set_{name}")(value)
        block.set_adapt(adapt)
        if taps:
            block.set_taps(taps)
        x, d, *more = self.streams()
        flowgraph = Flowgraph(block, x, d, outputs=self.ports, more_inputs=more)
        flowgraph.run()
        return [flowgraph.output(port) for port in range(self.ports)]


def every_case():
    for block, tunings in TUNINGS.items():
        for type, tuning, outputs in itertools.product(TYPES, tunings, OUTPUTS):
            yield Case(block, type, tuning, outputs)


def control_cases():
    for block, type in itertools.product(TUNINGS, TYPES):
        arguments = dict(track_dc=True, taps_interval=500, restart_on_retune=True)
        if type == "complex":
            arguments.update(track_carrier=True)
        if block != "apwl1_vxx":
            arguments.update(delay=-1)
        yield Case(block, type, arguments)
    yield Case("apwl1_xx", arguments=dict(track_dc=False, track_carrier=False,
                                          track_iq_imbalance=False))
    for type, num_inputs in zip(TYPES, (3, 2)):
        yield Case("apwl1_xx", type, dict(num_inputs=num_inputs, track_distortion=True),
                   OUTPUTS[-1])


class Editor:
    """Draws a flowgraph whose blocks read and write files."""

    def __init__(self, folder, language="python"):
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self.flowgraph = companion.platform().make_flow_graph()
        self.names = (f"block_{number}" for number in itertools.count())
        self.set(self.flowgraph.options_block, id="drawn", generate_options="no_gui",
                 run_options="run", output_language=language)

    def set(self, block, **parameters):
        for name, value in parameters.items():
            block.params[name].set_value(value)
        block.rewrite()
        return block

    def add(self, key, **parameters):
        return self.set(self.flowgraph.new_block(key), **{"id": next(self.names), **parameters})

    def file(self, block, port):
        return self.folder / f"{block.name}_{port}"

    def wire(self, block, *streams):
        type = block.params["type"].value if "type" in block.params else "complex"
        for port, values in enumerate(streams):
            path = self.file(block, f"in{port}")
            values.tofile(path)
            source = self.add("blocks_file_source", type=type, file=f'"{path}"', repeat=False,
                              vlen=values[0].size)
            self.flowgraph.connect(source.sources[0], block.sinks[port])
        for port in block.active_sources:
            if port.domain == "stream":
                sink = self.add("blocks_file_sink", type=type, vlen=port.vlen,
                                file=f'"{self.file(block, port.key)}"')
                self.flowgraph.connect(port, sink.sinks[0])
        return block

    def add_case(self, case, **parameters):
        block = self.add(f"sparsetap_{case.block}", type=case.type, num_taps=NUM_TAPS,
                         outputs=case.outputs, **case.arguments)
        return self.set(self.wire(block, *case.streams()), **parameters)

    def add_variables(self, **values):
        """Returns parameters that refer to them. Companion reserves the plain `window`."""
        for name, value in values.items():
            self.add("variable", id=f"live_{name}", value=value)
        return {name: f"live_{name}" for name in values}

    def errors(self):
        return companion.editor_errors(self.flowgraph)

    def run_python(self, **changes):
        top = companion.import_file(companion.generate(self.flowgraph, self.folder)).drawn()
        for name, value in changes.items():
            getattr(top, f"set_live_{name}")(value)
        top.run()


class EditorTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = folder.name
        # These flowgraphs end by themselves, so the warning about a throttle is noise.
        quiet = mock.patch("gnuradio.grc.core.Messages.send_warning")
        quiet.start()
        self.addCleanup(quiet.stop)

    def assert_outputs(self, editor, block, case, **changes):
        with self.subTest(case=case, **changes):
            for port, expected in enumerate(case.expected(**changes)):
                written = np.fromfile(editor.file(block, port), case.dtype)
                np.testing.assert_array_equal(written, expected)

    def add_aligners(self, editor):
        """Returns a check of what they write, for after the run."""
        added = []
        for type, dtype in zip(TYPES, (np.complex64, np.float32)):
            x = make_scene(length=20000, real=type == "float").x.astype(dtype)
            block = editor.add("sparsetap_align_xx", type=type, num_taps=1, max_lag=1000)
            added.append((editor.wire(block, x, np.roll(x, 700)), dtype))

        def check():
            for block, dtype in added:
                x, desired = (np.fromfile(editor.file(block, port), dtype) for port in (0, 1))
                self.assertEqual(len(x), 20000)
                np.testing.assert_array_equal(x[-5000:], desired[-5000:])
        return check

    def add_sounder(self, editor):
        x = make_scene(length=40000).x.astype(np.complex64)
        block = editor.wire(editor.add("sparsetap_sounder_xx", num_taps=32), x, np.roll(x, 700))
        log = editor.add("sparsetap_channel_log", path=f'"{editor.folder / "sounded"}"',
                         sample_rate=0)
        editor.flowgraph.connect(block.sources[0], log.sinks[0])

        def check():
            paths = sparsetap.read_log(editor.folder / "sounded")["paths"][-1]
            np.testing.assert_allclose([path["delay"] for path in paths], [700], atol=0.01)
        return check

    def add_packet_estimator(self, editor):
        traffic = Traffic(1, known=64, count=2)
        preamble = traffic.preamble.astype(np.complex64).tolist()
        options = dict(num_taps=60, max_offset=0.02, false_alarm=1e-6, samples_per_symbol=2)
        block = editor.add("sparsetap_packet_estimator_cc", preamble=str(preamble), **options)
        editor.wire(block, traffic.received.astype(np.complex64))

        def check():
            kernel = sparsetap.kernel.packet_estimator_cc(preamble, **options)
            expected = np.r_[kernel.process(traffic.received)[0], kernel.finish()[0]]
            self.assertEqual(kernel.packets(), 2)
            np.testing.assert_array_equal(np.fromfile(editor.file(block, 0), "c8"), expected)
        return check

    def add_packet_equalizer(self, editor):
        rng = np.random.default_rng(1)
        symbols = rng.choice([1, -1], 300)
        options = dict(constellation=[1, -1], pulse=[1, 1j], samples_per_symbol=2, num_taps=16)
        block = editor.add("sparsetap_packet_equalizer_cc", **options,
                           frame=f"{symbols[:64].tolist()} + [float('nan')] * 236")
        sent = np.pad(np.kron(symbols, [1, 1j]), 100) + 0.01 * rng.standard_normal(800)
        editor.wire(block, sent.astype(np.complex64))
        return lambda: np.testing.assert_allclose(np.fromfile(editor.file(block, 0), "c8"), symbols,
                                                  atol=0.1)

    def add_player_and_log(self, editor):
        """The player makes the channel that an estimator then logs."""
        played, logged = editor.folder / "played", editor.folder / 'True "é\\n.log'
        write_log([pdu([0, 0.5, 0, -1.0], 0)], played)
        case = Case("apwl1_xx", "float", dict(taps_interval=1000))
        x = case.streams()[0]
        player = editor.wire(editor.add("sparsetap_channel_player_xx", type="float", delay=2,
                                        path=repr(str(played)), repeat=True), x)
        logged.write_text("an earlier run")
        log = editor.add("sparsetap_channel_log", path=logged, sample_rate=48000)
        editor.flowgraph.connect(editor.add_case(case).sources[-1], log.sinks[0])

        def check():
            np.testing.assert_allclose(np.fromfile(editor.file(player, 0), "f4"),
                                       filtered(x, [0, 0, 0, 0.5, 0, -1]), atol=1e-5)
            kept = sparsetap.read_log(logged.with_stem(logged.stem + "-2"))
            self.assertEqual((kept["offset"].tolist(), kept.sample_rate), ([1000, 2000], 48000))
        return check


class Dialog(EditorTest):
    def shown(self, case, tab):
        block = Editor(self.folder).add_case(case)
        return {name for name, parameter in block.params.items()
                if parameter.category == tab and parameter.hide != "all"}

    def test_first_tab_holds_only_the_basics(self):
        for block in TUNINGS:
            basics = {"type", "num_taps", "taps_interval", "outputs", "track_dc"}
            if block == "sparse_lms_xx":
                basics.add("input_kind")
            if block == "apwl1_xx":
                basics |= {"track_distortion", "num_inputs"}
            if block.startswith("apwl1"):
                basics.add("limit_doppler")
            self.assertEqual(self.shown(Case(block, "float"), "General"), basics)
            basics |= {"track_carrier"} | (set() if "vxx" in block else {"track_iq_imbalance"})
            self.assertEqual(self.shown(Case(block), "General"), basics)

    def test_manual_parameters_appear_when_chosen(self):
        for block in "apwl1_xx", "apwl1_vxx":
            auto = self.shown(Case(block), "Tuning")
            manual = self.shown(Case(block, arguments=MANUAL), "Tuning")
            self.assertEqual(auto, {"tuning", "backend", *SCHEDULE})
            self.assertEqual(manual - auto, {"radius", "slab_width", "weighted", "weight_floor",
                                             "change_detection"})

    def test_help_explains_every_parameter(self):
        for name in [*TUNINGS, "align_xx", "channel_viewer", "packet_estimator_cc", "channel_log",
                     "channel_player_xx", "sounder_xx", "packet_equalizer_cc",
                     "ofdm_estimator_vcvc"]:
            block = Editor(self.folder).add(f"sparsetap_{name}")
            for key, parameter in block.params.items():
                if parameter.category != "Advanced" and key not in ("id", "type", "input_kind"):
                    self.assertIn(f"\n{parameter.name}: ", block.documentation[""])

    def test_a_gap_in_the_outputs_is_an_error(self):
        editor = Editor(self.folder)
        block = editor.add_case(Case("apwl1_xx", outputs="error_estimate_taps"))
        self.assertEqual(editor.errors(), [])
        editor.flowgraph.remove_element(next(block.sources[1].connections()).sink_block)
        self.assertRegex("".join(editor.errors()), "estimate.*not connected")

    def assert_limits(self, block, fixed, **limits):
        """Each limit is (accepted values, refused values); the block must agree."""
        editor = Editor(self.folder)
        for name, (accepted, refused) in limits.items():
            for value in accepted + refused:
                with self.subTest(block=block, **{name: value}):
                    drawn = editor.add(f"sparsetap_{block}", **{**fixed, name: value})
                    drawn.validate()
                    complaints = [text for text in drawn.get_error_messages()
                                  if "Assertion" in text and name in text]
                    self.assertEqual(bool(complaints), value in refused, complaints)
                    self.assertEqual(self.constructs(drawn), value in accepted)

    @staticmethod
    def constructs(drawn):
        try:
            exec(f"self.{drawn.name} = {drawn.templates.render('make')}",
                 dict(self=mock.Mock(), sparsetap=sparsetap))
        except ValueError:
            return False
        return True

    def test_the_editor_refuses_what_the_blocks_refuse(self):
        small = dict(num_taps=2)
        for block in TUNINGS:
            most = 1024 if block == "rlasso_xx" else 65536
            self.assert_limits(block, small, num_taps=([1, most], [0, most + 1]),
                               taps_interval=([0, 1], [-1]),
                               taps=(["", [], [1, 2j], "1, 2"], [[1], [1, 2, 3], [1, 1e16]]))
        self.assert_limits("apwl1_xx", small, delay=([-2**22, 2**22], [-2**22 - 1, 2**22 + 1]),
                           num_inputs=([1, 8], [0, 9]),
                           step=([0, 1.99], [-0.1, 2]), window=([0, 4096], [-1, 4097]),
                           update_interval=([0, 2**31 - 1], [-1, 2**31]))
        self.assert_limits("apwl1_xx", MANUAL, radius=([1e-9], [0, 1e16]),
                           slab_width=([0], [-1, 1e16]), weight_floor=([0], [-1, 1e16]))
        self.assert_limits("apwl1_vxx", dict(num_taps=65536), window=([16], [513]))
        self.assert_limits("sparse_lms_xx", dict(attractor="rza"), step=([1.99], [0, 2]),
                           attraction=([0], [-1, 1e16]), reweighting=([0], [-1, 1e16]))
        self.assert_limits("sparse_lms_xx", dict(normalized=False), step=([2], [0]))
        self.assert_limits("rlasso_xx", small, forgetting=([1], [0, 1.01]),
                           noise_rms=([None, "", 0], [-1]), update_interval=([1], [0]),
                           sweeps=([1, 10000], [0, 10001]))
        self.assert_limits("align_xx", dict(max_lag=100), num_taps=([1], [0, 65537]),
                           max_lag=([1], [0, 2**24 + 1]))


class GeneratedPython(EditorTest):
    def test_every_form_matches_the_block_made_directly(self):
        for case in [*every_case(), *control_cases()]:
            editor = Editor(self.folder)
            block = editor.add_case(case)
            editor.run_python()
            self.assert_outputs(editor, block, case)

    def test_defaults_learn_the_channel(self):
        for name in TUNINGS:
            editor, case = Editor(self.folder), Case(name)
            block = editor.add_case(case)
            editor.run_python()
            error = np.fromfile(editor.file(block, 0), case.dtype)
            self.assertLess(decibels(error[1000:], case.streams()[1]), -26, name)

    def test_align_removes_the_lag(self):
        editor = Editor(self.folder)
        check = self.add_aligners(editor)
        editor.run_python()
        check()

    def test_packets_logs_and_replays(self):
        for add in (self.add_packet_estimator, self.add_packet_equalizer, self.add_player_and_log,
                    self.add_sounder):
            editor = Editor(self.folder)
            check = add(editor)
            editor.run_python()
            check()

    def test_the_message_interval_may_be_a_share_of_the_rate(self):
        editor = Editor(self.folder)
        editor.add("variable", id="samp_rate", value=5000)
        block = editor.add_case(Case("apwl1_xx"), taps_interval="samp_rate / 10")
        log = editor.add("sparsetap_channel_log", path=f'"{editor.folder / "log"}"')
        editor.flowgraph.connect(block.sources[-1], log.sinks[0])
        editor.run_python()
        self.assertEqual(sparsetap.read_log(editor.folder / "log")["offset"][0], 500)

    def test_hidden_parameters_are_neither_checked_nor_passed(self):
        for case, hidden in [
            (Case("apwl1_xx", "float"), dict(track_carrier=True, weighted=False)),
            (Case("apwl1_xx"), dict(radius=-1, slab_width=-1, weight_floor=-1)),
            (Case("apwl1_vxx"), dict(delay=2**23)),
            (Case("sparse_lms_xx"), dict(attraction=-1, reweighting=-1)),
        ]:
            editor = Editor(self.folder)
            block = editor.add_case(case, **editor.add_variables(**hidden))
            editor.run_python(**hidden)
            self.assert_outputs(editor, block, case)

    def test_a_frozen_warm_start_is_a_fixed_filter(self):
        for name in TUNINGS:
            editor, case = Editor(self.folder), Case(name)
            start = dict(adapt=False, taps=[0.5j, 1] + [0] * 6)
            block = editor.add_case(case, **start)
            editor.run_python()
            self.assert_outputs(editor, block, case, **start)

    def test_each_callback_reaches_the_block(self):
        common = dict(adapt=(True, False), taps=([], [0.5] * NUM_TAPS))
        schedule = {name: (0, value) for name, value in SCHEDULE.items()}
        for case, settings in [
            (Case("apwl1_xx"), {**common, **schedule}),
            (Case("apwl1_vxx", "float", MANUAL),
             dict(common, **schedule, radius=(4, 1), slab_width=(0.02, 0.5))),
            (Case("sparse_lms_xx"), dict(common, step=(0.5, 0.1))),
            (Case("rlasso_xx"), dict(common, update_interval=(1, 7))),
        ]:
            for name, (before, after) in settings.items():
                editor = Editor(self.folder)
                block = editor.add_case(case, **editor.add_variables(**{name: before}))
                editor.run_python(**{name: after})
                self.assert_outputs(editor, block, case, **{name: after})

    def test_max_doppler_is_in_hertz(self):
        for before, after in ((50, 50), (1000, 0)):
            editor, case = Editor(self.folder), Case("apwl1_xx", drift=2e-4)
            editor.add("variable", id="samp_rate", value=2e6)
            block = editor.add_case(case, limit_doppler=True,
                                    **editor.add_variables(max_doppler=before))
            self.assertEqual({block.params[key].category for key in ("max_doppler", "sample_rate")},
                             {"General"})
            editor.run_python(max_doppler=after)
            self.assert_outputs(editor, block, case, max_doppler=after / 2e6)

    def test_a_change_to_automatic_keeps_the_setting(self):
        for tuning in {}, MANUAL:
            editor, case = Editor(self.folder), Case("apwl1_xx", "float", {**tuning, **SCHEDULE})
            taps = [1] * NUM_TAPS
            block = editor.add_case(case, **editor.add_variables(**SCHEDULE, taps=taps))
            editor.run_python(step=0, window=0, update_interval=0, taps=[])
            self.assert_outputs(editor, block, case, taps=taps)


class GeneratedCpp(EditorTest):
    """One program holds every form, since compiling is slow."""

    def test_every_form_and_callback_matches_the_block_made_directly(self):
        editor = Editor(self.folder, "cpp")
        cases = [case for case in every_case() if case.outputs == OUTPUTS[-1]]
        checks = [(editor.add_case(case), case, {}) for case in [*cases, *control_cases()]]
        other_checks = [self.add_aligners(editor), self.add_packet_estimator(editor),
                        self.add_packet_equalizer(editor), self.add_player_and_log(editor),
                        self.add_sounder(editor)]

        for type, taps in zip(TYPES, ([0.5j, 1] + [0] * 6, [1, -1e-5] + [0] * 6)):
            case, start = Case("apwl1_xx", type), dict(adapt=False, taps=taps)
            checks.append((editor.add_case(case, **start), case, start))

        variables = editor.add_variables(step=0.0, window=0, update_interval=0, radius=4.0,
                                         slab_width=0.02, taps=[0.0] * NUM_TAPS)
        changes = dict(SCHEDULE, radius=2, slab_width=0.25, taps=[0.5] * NUM_TAPS)
        for type in TYPES:
            case = Case("apwl1_xx", type, MANUAL)
            checks.append((editor.add_case(case, **variables), case, changes))
        case = Case("apwl1_xx", drift=2e-4)
        limited = editor.add_case(case, limit_doppler=True, max_doppler=50, sample_rate=2000000)
        checks.append((limited, case, dict(max_doppler=50 / 2e6)))
        case = Case("sparse_lms_xx")
        frozen = editor.add_case(case, **editor.add_variables(adapt=True))
        checks.append((frozen, case, dict(adapt=False)))

        project = Path(companion.generate(editor.flowgraph, editor.folder))
        self.call_setters(project / "drawn.cpp", [
            *changes.items(), ("adapt", 0), *dict.fromkeys(SCHEDULE, 0).items(), ("taps", [])])
        companion.cmake_build(project, project / "build")
        companion.output_of(project / "build" / "drawn")

        for block, case, changed in checks:
            self.assert_outputs(editor, block, case, **changed)
        for check in other_checks:
            check()

    def call_setters(self, source, changes):
        """Makes the generated main() change variables before it starts."""
        braces = str.maketrans("[]", "{}")
        calls = "".join(f"top_block->set_live_{name}({str(value).translate(braces)});\n"
                        for name, value in changes)
        start = "top_block->tb->start();"
        text = source.read_text()
        self.assertEqual(text.count(start), 1)
        source.write_text(text.replace(start, calls + start))


if __name__ == "__main__":
    companion.main()
