"""The widgets of the upload panel, and what each of them does."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import numpy as np

from .._checks import optional
from ..analysis.storage import to_json, to_matlab
from ..analysis.summary import Summary
from ..estimator.identify import identify
from ..model import Candidates, Model
from ..readers import read_record
from ..readers._formats import open_tables
from ..readers._interval import Wording, stated_interval
from ..readers._tall import TAG
from ..record import HOLDS, Record
from ._roles import likely_columns, likely_roles, likely_tags
from .sliders import _render

_LIMIT = 10 * 2**20  # bytes in one message, past which Jupyter's server drops the connection
_FIRST_ROWS = 5
_OF_THE_MODEL = ("order", "find_delay", "delay", "held_out")  # the other fields are the reader's


class Panel:
    def __init__(self) -> None:
        w = optional("ipywidgets", "upload_panel")
        self.record: Record | None = None
        self.model: Model | None = None
        self._name, self._data = "", b""
        look = {"style": {"description_width": "8em"}, "layout": {"width": "22em"}}

        def choice(label: str, **options: Any) -> Any:
            return w.Dropdown(description=label, options={"automatic": None} | options, **look)

        self._slot = w.HBox()
        self._new_upload_button()
        self.button = w.Button(description="Identify", button_style="primary", disabled=True)
        self.fields = {
            "inputs": w.SelectMultiple(description="Inputs", rows=4, **look),
            "outputs": w.SelectMultiple(description="Outputs", rows=4, **look),
            "time": w.Dropdown(description="Time column", **look),
            "dt": w.FloatText(1.0, description="Time step dt", **look),
            "order": choice("Order", **{str(n): n for n in range(1, 13)}),
            "find_delay": w.Checkbox(True, description="Estimate the delays", **look),
            "delay": w.FloatText(0.0, description="Known delay", **look),
            "held_out": w.BoundedIntText(30, min=0, max=80, description="Held out (%)", **look),
            "hold": choice("hold", **{hold: hold for hold in HOLDS}),
            "decimal": choice("decimal", point=".", comma=","),
            "dayfirst": choice("dayfirst", **{"day first": True, "month first": False}),
            "time_format": w.Text(
                description="time_format", placeholder="%H:%M", continuous_update=False, **look
            ),
            "missing": w.Text(
                description="missing", placeholder="-999; n.v.", continuous_update=False, **look
            ),
            "encoding": w.Text(description="encoding", continuous_update=False, **look),
            "sheet": w.Dropdown(description="sheet", **look),
        }
        self.text, self.figures = w.HTML(), w.VBox(layout={"align_items": "flex-start"})
        self.downloads = w.HBox()
        self._link = partial(w.HTML, layout={"margin": "0 2em 0 0"})
        self._image = partial(w.Image, format="png", layout={"max_width": "100%"})
        fields = list(self.fields.values())
        wrap = {"flex_flow": "row wrap", "max_width": "48em"}
        more = w.Accordion([w.HBox(fields[8:], layout=wrap)], titles=["More options"])
        main = w.HBox(fields[:8], layout=wrap)
        self._box = w.VBox(
            [self._slot, main, more, self.button, self.downloads, self.text, self.figures]
        )

        self._say(["Text, .xlsx, .mat, .npy or .npz, up to 10 MB. For more, call read_record."])
        self._busy = False
        for name, field in self.fields.items():
            if name not in _OF_THE_MODEL:
                step = self._open if name in ("encoding", "sheet") else self._preview
                field.observe(lambda _, step=step: self._run(step), "value")
        self.fields["time"].observe(
            lambda change: setattr(self.fields["dt"], "disabled", bool(change.new)), "value"
        )
        self.fields["delay"].observe(
            lambda _: setattr(self.fields["find_delay"], "value", False), "value"
        )
        self.button.on_click(lambda _: self._run(self._identify))

    def _new_upload_button(self) -> None:
        """Put a fresh button in place. One whose file was dropped waits for an answer for ever."""
        import ipywidgets as w
        from traitlets import List

        class Announcement(w.Widget):
            """The browser's copy of the upload's value, which arrives without the file's bytes."""

            files: Any = List().tag(sync=True)

        self.upload = w.FileUpload(description="Upload a file", layout={"width": "12em"})
        self._slot.children = [self.upload]
        self.upload.observe(lambda change: self._run(partial(self._receive, change.new)), "value")
        announcement = Announcement()
        w.jsdlink((self.upload, "value"), (announcement, "files"))
        announcement.observe(lambda change: self._expect(change.new), "files")

    def _expect(self, files: list[dict[str, Any]]) -> None:
        """Hear of a file before it arrives. If it is too large, it never will."""

        def fail(lines: list[str]) -> None:
            self._name, self._data = "", b""
            self._open(lines)
            self._new_upload_button()
            raise ValueError(
                f"The upload failed: {file['name']} has {file['size'] / 2**20:.0f} MB, and Jupyter "
                "takes up to 10 MB from a widget. No file is loaded. Put the file beside the "
                "notebook, and call read_record on it."
            )

        for file in files:
            if file["size"] > _LIMIT - 2**10:  # the message has a header too
                self._run(fail)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        return self._box._repr_mimebundle_() | {"text/plain": repr(self)}

    def __repr__(self) -> str:
        return "Upload panel: run this cell in JupyterLab to identify a model from your own file."

    def _run(self, step: Callable[[list[str]], None]) -> None:
        """Do a step, and show what it says under its error and warnings, which Lab would hide."""
        if self._busy:  # a step has changed a field
            return
        self._busy, self.button.disabled = True, True
        self.record = self.model = None
        self.figures.children = self.downloads.children = ()
        self._say(["Working…"])
        lines: list[str] = []
        problems = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                step(lines)
            except (Exception, KeyboardInterrupt) as error:
                problems.append(f"Error: {str(error) or type(error).__name__}")
        problems += dict.fromkeys(f"Warning: {warning.message}" for warning in caught)
        self._say(problems + lines)
        self._busy, self.button.disabled = False, not self.fields["inputs"].options

    def _say(self, paragraphs: list[str]) -> None:
        text = escape("\n\n".join(paragraphs))
        self.text.value = (
            '<pre class="tex2jax_ignore mathjax_ignore" '
            f'style="white-space: pre-wrap; word-break: normal; line-height: 1.3">{text}</pre>'
        )

    def _receive(self, files: tuple[Any, ...], lines: list[str]) -> None:
        for file in files:
            self._name, self._data = file["name"], bytes(file["content"])
        self.fields["sheet"].options = ()
        self._open(lines)

    def _file(self) -> io.BytesIO:
        file = io.BytesIO(self._data)
        file.name = self._name
        return file

    def _open(self, lines: list[str]) -> None:
        """List the file's columns, and propose a role for each."""
        fields = self.fields
        for name in ("inputs", "outputs", "time"):
            fields[name].options = ()
        if not self._name:
            return
        sheet = fields["sheet"].value
        tables = open_tables(self._file(), fields["encoding"].value.strip() or None, sheet)
        table = next(iter(tables))
        if table.sheet and sheet is None:
            fields["sheet"].options = [other.sheet for other in tables]
            fields["sheet"].value = table.sheet
        columns = [(name or f"column {i}", i) for i, name in enumerate(table.names)]
        time, inputs, outputs = likely_columns(table)
        clocks = [("none: use dt", ()), *((name, (i,)) for name, i in columns)]
        if len(time) == 2:
            clocks.append((" with ".join(columns[i][0] for i in time), time))
        channels: list[tuple[str, int | str]] = [*columns]
        contents = f"{len(columns)} columns"
        # Words beside a table's channels are more often remarks, unless their heading says tags.
        if table.headed(TAG) or not (inputs and outputs):
            if tags := likely_tags(table, list(time)):
                channels[:0] = zip(tags, tags, strict=True)
                contents = f"{len(tags)} tags, listed above its {contents}"
                plain = [tag for tag in tags if "," not in tag and not tag.isdigit()] or tags
                inputs, outputs = likely_roles({tag: tag for tag in plain})
        for name, options, value in (
            ("inputs", channels, inputs),
            ("outputs", channels, outputs),
            ("time", clocks, time),
        ):
            fields[name].options, fields[name].value = options, value
        stated = stated_interval(table, [])
        fields["dt"].value = stated.step if stated and stated.wording > Wording.DOUBTFUL else 1.0
        lines.append(
            f"{self._name} has {contents}. Check the choices (Ctrl-click picks several), then "
            "press Identify."
        )
        if inputs and outputs:
            self._preview(lines)

    def _options(self) -> dict[str, Any]:
        """Return the arguments of `read_record` that the fields hold."""
        options = {name: f.value for name, f in self.fields.items() if name not in _OF_THE_MODEL}
        del options["dt" if options["time"] else "time"]
        options["missing"] = (
            tuple(filter(None, map(str.strip, options["missing"].split(";")))) or None
        )
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in options.items()
            if value not in (None, "")
        }

    def _preview(self, lines: list[str]) -> None:
        """Show the first rows as they were understood, so that a misread is seen."""
        if self._name:
            record = read_record(self._file(), **self._options())
            lines += [_first_rows(record), repr(record)]

    def _identify(self, lines: list[str]) -> None:
        order, find, delay, held_out = (self.fields[name].value for name in _OF_THE_MODEL)
        options, delay = self._options(), "auto" if find else delay
        record = self.record = read_record(self._file(), **options)
        lines.append(repr(record))
        self._show(record.plot)

        cut = float(record.t_y[int(len(record.t_y) * (1 - held_out / 100))]) if held_out else None
        model = identify(record.between(stop=cut), order, delay=delay, progress=False)
        self.model, validation = model, record.between(cut)
        self._offer(model)
        arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
        code = (
            f"To do the same in code:\nrecord = hdpbsid.read_record({self._name!r}, {arguments})\n"
            f"model = hdpbsid.identify(record.between(stop={cut}), {order}, delay={delay!r})"
        )
        lines += [repr(model), repr(model.candidates), code]
        fits = zip(record.output_names, model.fit(validation), strict=True)
        test = model.residual_test(validation)
        where = f"last {held_out}%, held out" if held_out else "samples that were fitted"
        verdict = ", ".join(f"{name} {fit:.1f}%" for name, fit in fits)
        lines.insert(-1, f"Fit on the {where}: {verdict}\n{test!r}")
        if not np.ptp(validation.u, axis=0).any():
            lines.insert(-1, "No input moves there, so that fit says little. Hold out 0% instead.")
        if len(model.set_aside) and held_out:
            self._show(partial(model.plot_fit, record.between(stop=cut)))
        for draw in (
            partial(model.plot_fit, validation, inputs=True),
            Candidates(model.candidates).plot,
            test.plot,
            model.plot_step,
            model.plot_bode,
        ):
            self._show(draw)

    def _offer(self, model: Model) -> None:
        """Show links that hold the model's files themselves, so that no server is involved."""
        self.downloads.children = [
            self._link(
                f'<a download="{name}" style="text-decoration: underline" '
                f'href="data:application/octet-stream;base64,{b64encode(data).decode()}">'
                f"Download {name}</a>, for {reader}"
            )
            for name, data, reader in (
                ("model.json", to_json(model), "hdpbsid.load_model"),
                ("model.mat", to_matlab(model), "MATLAB"),
            )
        ]

    def _show(self, draw: Callable[..., Any]) -> None:
        self.figures.children += (self._image(value=_render(draw, {})),)


def _first_rows(record: Record) -> str:
    t = record.t_y[:_FIRST_ROWS]
    u = record.u[(record.t.searchsorted(t, "right") - 1).clip(0)]
    u[t < record.t[0]] = np.nan
    rows = [[f"{value:.10g}" for value in row] for row in np.c_[t, u, record.y[:_FIRST_ROWS]]]
    header = ["time", *record.input_names, *record.output_names]
    return Summary("The first rows, as they were understood:", [], [[header, *rows]]).text()
