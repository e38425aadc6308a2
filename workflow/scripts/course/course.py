from typing import TYPE_CHECKING

import peakloom.runtime.startup

from peakloom.analyses.course.figure import draw_course, select_shown
from peakloom.analyses.course.fitting import fit_course
from peakloom.analyses.course.points import AREA_COLUMNS, gather_points
from peakloom.analyses.course.section import describe_course
from peakloom.analyses.course.settings import CourseSettings
from peakloom.core.tables.course import COURSE, COURSE_TESTS
from peakloom.io.plotstyle import save, style
from peakloom.io.section import write_section
from peakloom.io.tables import read_table, read_units, write_result
from peakloom.quantify.chosen import find_chosen
from peakloom.runtime.job import job
from peakloom.stats.settings import CompareSettings

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with job(snakemake.log[0]):
    given = snakemake.input
    settings = CourseSettings(**snakemake.params.settings["course"])
    compare = CompareSettings(**snakemake.params.settings["compare"])
    areas = read_table(given.areas, AREA_COLUMNS)
    features = read_table(given.features)
    curves = read_table(given.curves)
    units = read_units(given.areas) | dict(zip(curves["feature"], curves["unit"], strict=True))
    rows = find_chosen(features, snakemake.params.settings["features"])
    chosen = list(features["feature"].iloc[rows])

    points = gather_points(areas, features, read_table(given.sheet), units, settings, compare)
    course = fit_course(points, settings.model, compare, chosen)
    write_result(snakemake.output.parameters, course.parameters, COURSE)
    write_result(snakemake.output.tests, course.tests, COURSE_TESTS)
    shown = select_shown(course, chosen)
    with style():
        save(draw_course(course, shown), snakemake.output.figure)
    write_section(snakemake.output.section, describe_course(course, shown))
