import openpyxl
import pytest

from tests.workbench.browser.acting import choose, downloaded, drop, expect
from tests.workbench.driving import visit
from tests.workbench.test_structure import RECORDS, REGISTER


@pytest.mark.slow
def test_a_dropped_register_and_its_records_lead_to_a_work_pack(page, workbench, tmp_path):
    visit(page, workbench.url("structure"))
    for each, answer in ((REGISTER, "it is"), (RECORDS, "leave out row 3")):
        drop(page, page.locator("h1"), each.name, each.content)
        choose(page, "Which is it?", answer)
        expect(page.get_by_text(f"You said: {answer}")).to_be_visible()
    expect(page.locator('[aria-label="The ranking"][data-state=done] tbody tr')).to_have_count(2)
    expect(page.get_by_role("region", name="Records")).to_contain_text("Read 1 row of found.csv")
    pack = downloaded(page, tmp_path, page.get_by_role("button", name="Download the work pack").click)
    assert pack.name == "hot spots-work-pack.xlsx"
    assert "A" in {cell for sheet in openpyxl.load_workbook(pack) for row in sheet.values for cell in row}
