"""The notebooks run, read well without being run, and say only what their output shows."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?"
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return "\n".join(output.get("text") or output.get("data", {}).get("text/plain", "") for output in outputs(notebook))


def words(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def rounds_to(value, claim):
    """Return whether the value gives the claim, when written with as many decimals and in the same notation."""
    digits, _, exponent = claim.replace(",", "").partition("e")
    decimals = len(digits.partition(".")[2])
    notation = "e" if exponent else "f"
    return float(f"{value:.{decimals}{notation}}") == float(claim.replace(",", ""))


def unsupported(notebook):
    """Return the bold numbers of the text that no number in the output rounds to."""
    shown = [float(found.replace(",", "")) for found in re.findall(NUMBER, printed(notebook))]
    claims = re.findall(rf"\*\*({NUMBER})%?\*\*", words(notebook))
    assert claims
    return [claim for claim in claims if not any(rounds_to(value, claim) for value in shown)]


@each_notebook
def test_a_stored_notebook_is_small_and_reads_without_running(path):
    notebook = nbformat.read(path, as_version=4)
    assert path.stat().st_size < 200_000
    assert sum("image/png" in output.get("data", {}) for output in outputs(notebook)) >= 2
    assert re.search(r"\?\*\*.*## Exercises.*## Answers", words(notebook), re.DOTALL)
    assert not [output for output in outputs(notebook) if "ename" in output or output.get("name") == "stderr"]
    assert not re.search(r"/(tmp|home|root|Users)/|site-packages", printed(notebook))
    assert not re.search(r"(from|import) bayesmaint\.", "".join(cell.source for cell in notebook.cells))
    assert not unsupported(notebook)


@each_notebook
@pytest.mark.slow
@pytest.mark.long
def test_a_notebook_runs_and_bears_out_its_text(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert not unsupported(notebook)
    widgets = notebook.metadata.get("widgets", {}).get("application/vnd.jupyter.widget-state+json", {}).get("state", {})
    answers = [output for widget in widgets.values() for output in widget["state"].get("outputs", [])]
    assert not [output for output in answers if "ename" in output]  # a slider's error does not stop its cell
    assert not list(tmp_path.iterdir())
