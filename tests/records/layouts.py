"""The same records, written in random layouts as people keep them."""

import csv
import datetime
from dataclasses import dataclass, field

import openpyxl
import pandas as pd
from openpyxl.styles import Font

import bayesmaint as bm

START = datetime.date(2005, 1, 1)
YEARS = (2009, 2013, 2017, 2021)
HEADERS = {
    "detail": ["Detail", "Joint ID", "HOT SPOT", "weld no."],
    "method": ["Method", "NDT", "Inspection method", "technique"],
    "result": ["Result", "Finding", "Inspection result", "OUTCOME"],
    "size": ["Depth", "Max depth", "crack size", "Measured crack depth"],
    "action": ["Action", "Action taken", "Repair", "Repair (if any)"],
}
WORDS = [("none", "detected"), ("NAD", "Crack found"), ("no", "yes"), (0, 1)]
LEGENDS = {"(1=pass)": (1, 0), "(OK = 1)": (1, 0), "[Y = acceptable]": ("Y", "N"), "(0: crack)": (1, 0)}
ORDINARY = {"Inspector": "A. N.", "Remarks": "see photo 3", "Report no": 4711, "Water depth (m)": 31.5}
INTENTIONS = ["recommended", "planned", "due", "proposed", "to do", "empfohlen", "next docking"]


@dataclass
class Page:
    """One sheet or file. ``marks`` says which rows are hidden or struck out."""

    name: str
    rows: list
    hidden: bool = False
    marks: dict = field(default_factory=dict)


class Shown(float):
    """A number whose unit is only in its format."""

    code = "General"


def some_records(rng):
    """Return rows of a name, a calendar year, a method, a size in mm (0 for no find) and whether it was welded."""
    names = rng.sample(["J1", "Fr 42½", "Fr1-12", "Fr11-2", "007", "Süd 3"], rng.randint(1, 3))
    rows = []
    for name in names:
        for year in YEARS if name == names[0] else sorted(rng.sample(YEARS, 2)):
            size = rng.choice([0, 0, 1.27, 2.54, 5.08])
            rows.append((name, year, rng.choice(["MPI", "CVI"]), size, bool(size) and rng.random() < 0.4))
    return rows


def expected(rows):
    found = {}
    for name, year, method, size, welded in rows:
        result, action = "detected" if size else "none", "weld" if welded else None
        record = bm.Record(time=year - START.year, method=method, result=result, size=size or None, action=action)
        found[name] = (*found.get(name, ()), record)
    return found


class Layout:
    """One way to write records. It is ``tricky`` if the reader may fairly ask what it means."""

    def __init__(self, rng):
        self.rng, self.tricky = rng, False
        self.shape = rng.choice(["long", "long", "wide", "two headers", "sheets", "files"])
        self.workbook = self.shape == "sheets" or (self.shape != "files" and rng.random() < 0.4)
        self.headers = {role: rng.choice(names) for role, names in HEADERS.items()}
        self.words = rng.choice(WORDS)
        if self.trick(0.12):
            legend, self.words = rng.choice(list(LEGENDS.items()))
            self.headers["result"] += f" {legend}"
        self.unit, self.factor = rng.choice([("mm", 1), ("in", 25.4), ("cm", 10), ("mils", 0.0254)])
        places = ["header", "cell", *["format"] * self.workbook, *["above", "below", "column"] * (self.shape == "long")]
        self.unit_in = rng.choice(["title", "footnote"] if self.trick(0.12) else places)
        if self.unit_in == "header":
            self.headers["size"] += rng.choice([" ({})", " [{}]", ", {}", "_{}"]).format(self.unit)
        self.comma = not self.workbook and rng.random() < 0.3

    def trick(self, chance):
        played = self.rng.random() < chance
        self.tricky |= played
        return played

    def size(self, size):
        value = round(size / self.factor, 6)
        if self.unit_in == "format":
            shown = Shown(value)
            shown.code = self.rng.choice(['0.00" {0}"', '0.0" {0}";-0.0" {0}"', '[Red][>9]0" {0}";0.0" {0}"'])
            shown.code = shown.code.format(self.unit)
            return shown
        text = f"{value:g}".replace(".", "," if self.comma else ".")
        return f"{text} {self.unit}" if self.unit_in == "cell" else text if self.comma else value

    def events(self, row):
        _, _, method, size, welded = row
        cells = {"method": method, "result": self.words[bool(size)], "size": self.size(size) if size else None}
        return cells | {"action": "weld" if welded else None}

    def long(self, rows, timed=True):
        """Return columns, each as what stands above its header, the header, what stands below, and the cells."""
        rng, cells = self.rng, [self.events(row) for row in rows]
        columns = [["", self.headers["detail"], "", [row[0] for row in rows]]]
        for role in ("method", "result", "size", "action"):
            above, below = (self.unit * (role == "size" and self.unit_in == place) for place in ("above", "below"))
            columns.append([above, self.headers[role], below, [each[role] for each in cells]])
        if timed:
            header, factor, offset = rng.choice(
                [("Age (years)", 1, 0), ("Age (months)", 12, 0), ("Year", 1, START.year)]
            )
            columns.append(["", header, "", [(row[1] - START.year) * factor + offset for row in rows]])
        if self.unit_in == "column":
            columns.append(["", "Unit", "", [self.unit] * len(rows)])
        columns += [["", name, "", [ORDINARY[name]] * len(rows)] for name in rng.sample(list(ORDINARY), 2)]
        if self.trick(0.25):
            word, (role, cell) = rng.choice(INTENTIONS), rng.choice([("action", "weld"), ("size", 9.9)])
            name = HEADERS[role][0]
            above, header = rng.choice([("", f"{name} ({word})"), ("", f"{word} {name}"), (word, name)])
            if role == "action" and not any(row[4] for row in rows):
                del columns[4]
            columns.append([above, header, "", [cell if row[3] else None for row in rows]])
        first, rest = columns[0], columns[1:]
        rng.shuffle(rest)
        return [first, *rest]

    def wide(self, rows):
        names = list(dict.fromkeys(row[0] for row in rows))
        cells = {row[:2]: self.events(row) for row in rows}
        columns, pattern = [["", self.headers["detail"], "", names]], self.rng.choice(["{0} {1}", "{1} {0}"])
        for year in YEARS:
            for index, role in enumerate(("method", "result", "size", "action")):
                header, own = self.headers[role], [cells.get((name, year), {}).get(role) for name in names]
                if self.shape == "wide":
                    columns.append(["", pattern.format(header, year), "", own])
                else:
                    columns.append([f"Survey {year}" * (index == 0), header, "", own])
        return columns

    def page(self, name, columns):
        above, header, below, cells = zip(*columns, strict=True)
        rows = [["Hull survey"], []] * self.rng.randint(0, 1)
        rows += [[f"All sizes in {self.unit}"], []] * (self.unit_in == "title")
        rows += [list(above)] * any(above) + [list(header)] + [list(below)] * any(below)
        body = [list(row) for row in zip(*cells, strict=True)]
        page = Page(name, rows + body + [[], [f"Note: depths are in {self.unit}"]] * (self.unit_in == "footnote"))
        if self.workbook and self.trick(0.1):  # a row that its author has withdrawn
            page.rows.insert(len(rows), ["J9", *body[0][1:]])
            page.marks[len(rows) + 1] = self.rng.choice(["hidden", "struck"])
        return page

    def write(self, rows, folder):
        """Write the records, and return what to read."""
        if self.shape in ("sheets", "files"):
            parts = {year: [row for row in rows if row[1] == year] for year in YEARS}
            pages = [self.page(f"Survey {y}", self.long(own, self.rng.random() < 0.5)) for y, own in parts.items()]
        else:
            pages = [self.page("Data", self.long(rows) if self.shape == "long" else self.wide(rows))]
        if self.workbook:
            if self.trick(0.15):
                pages.insert(0, Page("Old", [["Detail", "Age", "Method", "Result"], ["J1", 2, "MPI", "none"]], True))
            return write_xlsx(folder / "records.xlsx", [*pages, Page("About", [["Prepared for the owner"]])])
        if len(pages) == 1 and pages[0].rows[0][0] == self.headers["detail"] and self.rng.random() < 0.3:
            return pd.DataFrame(
                [dict(enumerate(row)) for row in pages[0].rows[1:]], columns=range(len(pages[0].rows[0])), dtype=object
            ).set_axis(pages[0].rows[0], axis=1)
        for page in pages:
            with (folder / f"{page.name}.csv").open("w", newline="", encoding="utf-8-sig") as file:
                csv.writer(file, delimiter=";" if self.comma else self.rng.choice(",\t")).writerows(page.rows)
        return [folder / f"{page.name}.csv" for page in pages]


def write_xlsx(path, pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for page in pages:
        sheet = book.create_sheet(page.name)
        sheet.sheet_state = "hidden" if page.hidden else "visible"
        for line, row in enumerate(page.rows, 1):
            sheet.row_dimensions[line].hidden = page.marks.get(line) == "hidden"
            for column, value in enumerate(row, 1):
                cell = sheet.cell(line, column, float(value) if isinstance(value, Shown) else value)
                if isinstance(value, Shown):
                    cell.number_format = value.code
                if page.marks.get(line) == "struck":
                    cell.font = Font(strike=True)
    book.active = next(index for index, page in enumerate(pages) if not page.hidden)
    book.save(path)
    return path
