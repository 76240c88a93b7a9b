"""A copy of the warehouse that is safe to hand out."""

from collections.abc import Iterator

import duckdb

from lifeledger.exports.export import Export, Request
from lifeledger.exports.own_models import is_ours, rebuild_models
from lifeledger.exports.release import Release, analyses, rebuild_marts, released, tables_in
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.schema.catalogue import identifier, literal, source_tables
from lifeledger.schema.sums import FEWEST_TOGETHER
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.warehouse import macros
from lifeledger.warehouse.connections import WRITING, Connection
from lifeledger.warehouse.structure import SCHEMAS

NAME = "warehouse"
_WITHHELD = "Withheld from this copy."


def export(request: Request) -> Export:
    if request.name not in (NAME, WAREHOUSE):
        raise InputError(
            f'A .duckdb file holds the whole warehouse. Write "{NAME}" in place of '
            f'"{request.name}", or choose another format.'
        )
    if request.target.resolve() == (request.project / WAREHOUSE).resolve():
        raise InputError(f"{request.target} is the project's own warehouse. Choose another name.")
    with released(request.project, SCHEMAS) as release:
        notes = [*_blank_whole_results(release), *_drop_other_tables(release.connection)]
        _withhold_messages(release)
        for schema in SCHEMAS:
            rebuild_marts(release, schema)
        if dropped := rebuild_models(release, request.project, strict=True):
            message = (
                f"Left out, since they cannot be built from this copy alone: {listing(dropped)}."
            )
            notes.append(Diagnostic("models_left_out", len(dropped), "warning", message))
        release.connection.close()
        # A file keeps deleted rows in its free blocks, so the rows go into a new one.
        fresh = release.path.with_name("handout.duckdb")
        with duckdb.connect(fresh, config=WRITING) as new:
            new.execute(f"ATTACH {literal(str(release.path))} AS blanked (READ_ONLY)")
            new.execute("COPY FROM DATABASE blanked TO handout; DETACH blanked")
            new.checkpoint()
        content = fresh.read_bytes()
    message = (
        "Life tables and the deaths and populations behind them are copied as they are, and so are "
        "each entry's settings and the counts of exclusions."
    )
    return Export({request.target: content}, [*notes, Diagnostic("as_it_is", None, "ok", message)])


def _blank_whole_results(release: Release) -> Iterator[Diagnostic]:
    """Those that hold a small cell, or would give one on being subtracted."""
    connection = release.connection
    sizes = "SELECT version FROM history.exclusions GROUP BY ALL HAVING min(remaining) < ?"
    few = {version for (version,) in connection.execute(sizes, [FEWEST_TOGETHER]).fetchall()}
    every = analyses(connection, "history")
    current = {each.version for each in every if each.is_current}
    with_blanks = [each for each in every if release.changed & {*SECTIONS[each.section].tables}]
    behind = {version for each in with_blanks for version in each.inputs}
    blank = [
        each
        for each in every
        if each.cohorts & few
        or (each.version not in current and (each.cohorts or each in with_blanks))
        or (each.section == "counts" and each.version in behind)
    ]
    for section in dict.fromkeys(each.section for each in blank):
        for name in SECTIONS[section].tables:
            table = source_tables()[name]
            version = "result_version" if "result_version" in table.names() else "version"
            for schema in SCHEMAS if table.names("figure", "count") else ():
                held = connection.sql(f"FROM {schema}.{name}").columns
                changes = [
                    f"{identifier(c)} = NULL" for c in table.names("figure", "count") if c in held
                ]
                changes += ["suppressed = true"] * ("suppressed" in held)
                connection.execute(
                    f"UPDATE {schema}.{name} SET {', '.join(changes)} WHERE {version} IN ?",
                    [[each.version for each in blank]],
                )
                release.changed.add(name)
    if blank:
        message = (
            f"Versions left blank: {len(blank):,}. These are earlier results, which could differ "
            f"from the present ones by one patient; those of cohorts of under {FEWEST_TOGETHER}; "
            "and counts behind a suppressed rate."
        )
        yield Diagnostic("blank_versions", len(blank), "ok", message)


def _withhold_messages(release: Release) -> None:
    """Which checks of patients' data warned stays. Their words and numbers go."""
    connection = release.connection
    versions = [each.version for each in analyses(connection, "history") if each.cohorts]
    private = [name for name, section in SECTIONS.items() if section.holds_patients]
    for schema in SCHEMAS:
        connection.execute(
            f"UPDATE {schema}.diagnostics SET value = NULL, message = $words "
            "WHERE list_contains($versions::VARCHAR[], version) OR section IN $private",
            {"words": _WITHHELD, "versions": versions, "private": private},
        )
        connection.execute(f"UPDATE {schema}.status SET reason = ? WHERE stale", [_WITHHELD])
    release.changed.update(["diagnostics", "status"])


def _drop_other_tables(connection: Connection) -> Iterator[Diagnostic]:
    """Nothing says what a source holds, so none is handed out."""
    listed = "SELECT schema_name FROM duckdb_schemas() WHERE database_name = current_database()"
    for (schema,) in connection.sql(listed).fetchall():
        if schema not in (*SCHEMAS, macros.SCHEMA):
            if held := tables_in(connection, schema):
                message = f'The schema "{schema}" is left out, with {listing(held)}.'
                yield Diagnostic("schema_left_out", len(held), "ok", message)
            connection.execute(f"DROP SCHEMA {identifier(schema)} CASCADE")
    for name in tables_in(connection, "history"):
        if not is_ours(name):
            connection.execute(f"DROP TABLE history.{identifier(name)}")
