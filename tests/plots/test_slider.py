import json
import re

import matplotlib.pyplot as plt
import pytest

import popkf_lite as pk
from popkf_lite import plots
from popkf_lite.plots import _slider


def draw(height):
    figure, ax = plt.subplots(figsize=(1, 1))
    ax.bar(0, height)
    ax.set_ylim(0, 3)
    return figure


@pytest.fixture
def shown(monkeypatch):
    def show(mode, **options):
        displayed = []
        monkeypatch.setattr(_slider, "display", displayed.append)
        monkeypatch.setenv("POPKF_SLIDER", mode)
        plots.slider(draw, height=[1, 2, 3], **options)
        return displayed[0]

    return show


def test_a_live_slider_redraws(shown):
    control, picture = shown("").children
    assert bytes(picture.value) == shown("still").data
    control.value = 2
    assert bytes(picture.value) == shown("still", start=3).data != shown("still").data


def test_later_cells_cannot_spoil_a_live_slider(shown, monkeypatch):
    control, picture = shown("").children
    expected = shown("still", start=3).data
    monkeypatch.setitem(draw.__globals__, "plt", None)
    control.value = 2
    assert bytes(picture.value) == expected


def test_a_static_slider_holds_one_frame_for_each_value(shown):
    html = shown("frames", start=2, label="<height>").data
    frames = json.loads(re.search(r'\["data:image.*?"\]', html)[0])
    assert len(set(frames)) == 3
    assert f'src="{frames[1]}"' in html
    assert "&lt;height&gt;" in html


@pytest.mark.parametrize(
    "options", [{}, {"a": [1], "b": [1]}, {"height": []}, {"height": [1], "start": 2}]
)
def test_a_slider_needs_one_variable_with_values(options):
    with pytest.raises(pk.PopkfError, match="value"):
        plots.slider(draw, **options)


def test_a_diagram_names_an_unknown_box():
    with pytest.raises(pk.PopkfError, match="Did you mean 'blood'"):
        plots.diagram({"gut": (0, 0), "blood": (1, 0)}, [("gut", "blod", "")])
