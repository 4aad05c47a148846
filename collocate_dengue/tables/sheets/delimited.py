"""Text files: their encoding, their delimiter and their cells."""

import csv
import io
import re
import unicodedata
from collections import Counter
from itertools import groupby

from collocate_dengue.tables.cells import is_figures
from collocate_dengue.tables.language import month_names, unit_names
from collocate_dengue.tables.sheets.sheet import MOST_CELLS, TOO_MANY_CELLS, Sheet, refusal
from collocate_dengue.tables.units import DAYS
from collocate_dengue.text import WESTERN, decode, unicode_encoding

SAMPLE_CHARACTERS = 50_000
# With nothing to choose between them, a comma is the likeliest to be data, so it comes last.
_DELIMITERS = "\t;|,"
_CODE_PAGES = {
    "cp874": ("th",),
    "cp950": ("zh_Hant",),
    "gb18030": ("zh",),
    "cp1258": ("vi",),
    "cp850": ("es", "pt", "fr"),
    "mac_roman": ("es", "pt", "fr"),
}
# No Western word has this many accented letters in a row.
_THAI_WORD = re.compile(rb"[\xa1-\xfb]{5}")
_R_TABLE = re.compile(r'("[^\n]{1,9999}")\n("\d+"([ ,;\t])[^\n]{1,9999})')
_PREFACE = re.compile(r'\s*"?-BEGIN HEADER-.*?-END HEADER-[^\n]*', re.DOTALL)


def read_text(file: str, content: bytes) -> Sheet:
    unicode = unicode_encoding(content)
    encoding = unicode or _code_page(content)
    text = decode(content, encoding)
    if re.match(r"\s*(<!doctype|<html|<table|<\?xml|%PDF)", text[:200], re.IGNORECASE):
        raise refusal(file, "is a web page or a document, not a table. Open it in a spreadsheet, and save it as CSV.")
    # What stands above the table is kept in whole lines: its commas and quotes part no cells.
    stated = re.match(r'"?sep=([,;\t|])"?(?=\n)', text)
    preface = found[0] if (found := stated or _PREFACE.match(text)) else ""
    body = text[len(preface) :]
    if (from_r := _R_TABLE.match(body)) and _lacks_corner(from_r[1], from_r[2], from_r[3]):
        body = f'""{from_r[3]}{body}'
    delimiter = stated[1] if stated else _delimiter(body[:SAMPLE_CHARACTERS])
    if delimiter == " ":
        body = re.sub(r"(?m)^ | $", "", re.sub(" +", " ", body))
    if body.count(delimiter) + body.count("\n") > MOST_CELLS:
        raise refusal(file, TOO_MANY_CELLS)
    rows = [(line, [f"# {words}"]) for line, words in enumerate(preface.split("\n"), 1) if words and not stated]
    reader, skipped = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True), preface.count("\n")
    line = skipped + 1
    try:
        for cells in reader:
            if skipped + reader.line_num > line:
                _refuse_open_quote(file, cells, delimiter, line)
            if any(tidy := [" ".join(cell.split()) for cell in cells]):
                rows.append((skipped + reader.line_num, tidy))
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise refusal(file, f"is not a table ({error}). Look for a quote left open.", line) from None
    guesses = () if unicode else (f"The file is not in Unicode, and was read in the code page {encoding}.",)
    return Sheet(file, rows, delimiter, guesses=guesses)


def _lacks_corner(header: str, row: str, delimiter: str) -> bool:
    """R's write.table puts no title over the row numbers, which it quotes, unlike other numbers."""
    titles, cells = (next(csv.reader([line], delimiter=delimiter)) for line in (header, row))
    return len(cells) == len(titles) + 1 and bool(cells[-1]) and row.count('"') < 2 * len(cells)


def _refuse_open_quote(file: str, cells: list[str], delimiter: str, line: int) -> None:
    """A quote left open swallows the rows after it, which would go missing unseen."""
    for cell in cells:
        inner = [part.split(delimiter) for part in cell.split("\n")[1:-1]]
        if inner and all(len(parts) > 1 and any(map(is_figures, parts)) for parts in inner):
            raise refusal(file, "a quote is left open here, and takes in the rows below. Close it.", line)


def _code_page(content: bytes) -> str:
    """The one in which some word for a time appears."""
    sample = content[:SAMPLE_CHARACTERS].rpartition(b"\n")[0] or content[:SAMPLE_CHARACTERS]
    western = decode(sample, WESTERN).lower()
    readable = []
    for encoding, locales in _CODE_PAGES.items():
        try:
            text = unicodedata.normalize("NFC", sample.decode(encoding)).lower()
        except UnicodeDecodeError:
            continue
        readable.append(encoding)
        words = [name for locale in locales for unit in DAYS for name in unit_names(locale, unit)]
        words += [name for locale in locales for name in month_names(locale)]
        # "Não" in the Western page is "Năo" in the Vietnamese one, so only whole words of Latin letters count.
        shown = set(re.findall(r"\w+", text)) if encoding in ("cp1258", "cp850", "mac_roman") else text
        if any(word in shown and word not in western for word in map(str.lower, words)):
            return encoding
    return "cp874" if "cp874" in readable and _THAI_WORD.search(sample) else WESTERN


def _delimiter(sample: str) -> str:
    lines = [line for line in sample.split("\n")[: -1 if len(sample) == SAMPLE_CHARACTERS else None] if line.strip()]
    scores = {mark: _evenness(sample, mark) for mark in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if len(lines) < 2:
        return best
    if best == "," and "," not in lines[0] and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[1:]):
        return ";"  # one column, with decimal commas
    widths = {len(line.split()) for line in lines}
    aligned = len(widths) == 1 and min(widths) > 1 and all(is_figures(line.split()[-1]) for line in lines[1:])
    return " " if aligned and not scores[best] else best


def _evenness(sample: str, delimiter: str) -> int:
    """How many lines the delimiter cuts into the same number of cells. Those that stand together count twice."""
    try:
        widths = [len(cells) for cells in csv.reader(io.StringIO(sample), delimiter=delimiter) if any(cells)]
    except csv.Error:
        return 0
    counts = Counter(widths)
    return max((counts[width] + len(list(run)) for width, run in groupby(widths) if width > 1), default=0)
