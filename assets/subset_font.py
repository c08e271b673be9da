"""Make `font.ttf` from DejaVu Sans. Usage: subset_font.py DejaVuSans.ttf font.ttf"""

import sys

from fontTools import subset
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont

LATIN = "20-7e,a0-17f"
GREEK = "391-3c9"
SIGNS = "2013,2014,2018-201d,2026,2070-209c,2202,2207,2212,221a,221e,2248,2264,2265"

source, target = sys.argv[1:]
font = TTFont(source, recalcTimestamp=False)
options = subset.Options(hinting=False, layout_features=[], notdef_outline=True)
options.drop_tables += ["MATH", "GPOS", "GSUB", "GDEF", "FFTM"]
subsetter = subset.Subsetter(options)
subsetter.populate(unicodes=subset.parse_unicodes(f"{LATIN},{GREEK},{SIGNS}"))
subsetter.subset(font)

# plotters ignores the gap to the left of a glyph, which spaces letters unevenly.
# A contour with no area at the origin makes that gap a part of the outline.
glyphs = font.getGlyphSet()
padded = {}
for name in font.getGlyphOrder():
    pen = TTGlyphPen(glyphs)
    glyphs[name].draw(pen)
    pen.moveTo((0, 0))
    pen.lineTo((0, 1))
    pen.closePath()
    padded[name] = pen.glyph()
for name, glyph in padded.items():
    glyph.recalcBounds(font["glyf"])
    font["glyf"][name] = glyph
    font["hmtx"][name] = (font["hmtx"][name][0], glyph.xMin)
font.save(target)
