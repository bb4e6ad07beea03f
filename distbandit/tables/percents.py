"""The cells that a workbook shows as percentages. fastexcel gives only their values."""

import re
import zipfile
from xml.etree.ElementTree import fromstring, iterparse


def percent_cells(archive: zipfile.ZipFile, sheet: str) -> dict[int, list[int]]:
    """Their rows by column. Columns count from the first that holds anything, as fastexcel's do."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    formats = {"9", "10"} | {
        each.get("numFmtId")
        for each in styles.iterfind("{*}numFmts/*")
        if "%" in re.sub(r'"[^"]*"|\\.', "", each.get("formatCode", ""))
    }
    uses = enumerate(styles.iterfind("{*}cellXfs/*"))
    if not (wanted := {str(place) for place, use in uses if use.get("numFmtId") in formats}):
        return {}
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/*")
    keys = next(each.attrib for each in sheets if each.get("name") == sheet)
    key = next(value for name, value in keys.items() if name.endswith("}id"))
    parts = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    part = next(each.attrib["Target"] for each in parts if each.get("Id") == key)
    found: dict[int, list[int]] = {}
    for _, cell in iterparse(archive.open("xl/" + part.removeprefix("/xl/"))):
        if cell.tag.endswith("}row"):
            cell.clear()
        elif (
            cell.tag.endswith("}c")
            and len(cell)
            and (at := re.match(r"([A-Z]+)(\d+)", cell.get("r", "")))
        ):
            rows = found.setdefault(
                sum(26**n * (ord(c) - 64) for n, c in enumerate(at[1][::-1])), []
            )
            if cell.get("s", "0") in wanted and cell.get("t", "n") == "n" and cell.findtext("{*}v"):
                rows.append(int(at[2]) - 1)
    return {column - min(found): rows for column, rows in found.items() if rows}
