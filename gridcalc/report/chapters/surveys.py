"""What is set beside the calculation: screening against planning layers, and measured levels."""

from gridcalc.catalogue.calibration import calibration_in_words
from gridcalc.catalogue.indicators import indicator_name
from gridcalc.report.chapters.origins import origins
from gridcalc.report.document import CHANGE, COUNT, GENERAL, LEVEL, METRES, Chapter, Column, Facts, Table
from gridcalc.report.layers import read_layer
from gridcalc.report.subject import Subject, columns_of, whole
from gridcalc.report.wording import counted, decibels, quoted


def screening(subject: Subject) -> Chapter | None:
    if not (found := subject.assessment.get("screening")):
        return None
    chapter, rows = Chapter("Screening"), read_layer(subject.result, "screening.gpkg", "screening")
    chapter.add(
        Facts([(key.capitalize(), found[key]) for key in ("source", "edition") if found[key]]),
        " ".join(subject.once(found["notes"])),
    )
    chapter.add(*origins(subject, found))
    categories = found["categories"]
    places = rows.sort_values("source_category", ascending=False, kind="stable").drop_duplicates(["kind", "id"])
    layout = (
        ("id", "Place", ""),
        ("category", "Category", GENERAL),
        ("source", "Set by", ""),
        ("source_id", "Feature", ""),
        ("distance", "Distance (m)", METRES),
        ("reason", "Remark", ""),
    )
    counts = [Column("Category", list(categories)), Column("Places", list(categories.values()), COUNT)]
    chapter.add(
        Table("Places in each category", "Categories", counts),
        Table("The highest category of each place", "Screening", columns_of(places, *layout), ranked="highest"),
        whole(rows, "The category from every source at every place", "Screening in full"),
    )
    reached = [category for category, count in categories.items() if count]
    highest = f"The highest sound exposure category is {max(reached)}." if reached else "None has a category."
    applies = f"{found['source']} applies at {found['applies']:,} of {counted(found['screened'], 'place')}"
    chapter.findings.append(f"{applies}. {highest}")
    return chapter


def measurements(subject: Subject) -> Chapter | None:
    if not (found := subject.assessment.get("measurements")):
        return None
    chapter, rows = Chapter("Measurements"), read_layer(subject.result, "measurements.gpkg", "measurements")
    statistics = [entry | {"indicator": indicator_name(entry["indicator"])} for entry in found["indicators"]]
    case = f" of {quoted(subject.name)}" if subject.cases else ""
    adjusted = "The calculation has not been adjusted to them."
    if calibration := found.get("calibration"):
        adjusted = calibration_in_words(calibration)
        chapter.findings.append(adjusted)
    chapter.add(
        f"Measured levels are set beside the computed ones{case}. A positive difference means that the calculation "
        f"is louder. {adjusted}",
        Table(
            "Measured and computed levels, in dB",
            "Measurements",
            columns_of(
                rows.assign(indicator=rows["indicator"].map(indicator_name)),
                ("id", "Place", ""),
                ("x", "x (m)", METRES),
                ("y", "y (m)", METRES),
                ("height", "Height (m)", METRES),
                ("indicator", "Indicator", ""),
                ("measured", "Measured", LEVEL),
                ("computed", "Computed", LEVEL),
                ("difference", "Difference", CHANGE),
                ("reason", "Remark", ""),
            ),
            rank=-rows["difference"].abs(),
            ranked="most different",
        ),
        Table(
            "The differences, in dB",
            "Bias and spread",
            columns_of(
                statistics,
                ("indicator", "Indicator", ""),
                ("count", "Places", COUNT),
                ("bias", "Bias", CHANGE),
                ("spread", "Spread", LEVEL),
                ("rms", "RMS", LEVEL),
                ("largest", "Largest", CHANGE),
            ),
            "The bias is their mean, and the spread their standard deviation.",
        ),
    )
    if biases := [
        f"{decibels(entry['bias'], '+')} for {entry['indicator']} at {counted(entry['count'], 'place')}"
        for entry in statistics
        if entry["count"]
    ]:
        chapter.findings.append(f"Computed less measured levels average {'; '.join(biases)}.")
    return chapter
