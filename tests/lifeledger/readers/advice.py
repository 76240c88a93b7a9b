"""Follows the advice of every refusal and warning that a test meets.

A module that has the fixture `advice` gets this for each call of its readers. Each setting that a
message prints must be TOML that the same reader accepts, and must answer that message. If counts
then load after a refusal, they must have the right totals, where those are known: from
`advice.right`, or from the test's own reading of the same files.
"""

import re
import tomllib
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from lifeledger import InputError
from lifeledger.inspection import files as inspection
from lifeledger.settings.entry import Entry

READERS = ("read_counts", "read_life_table", "read_cohort", "read_areas", "inspect_file")
MEASURES = ("deaths", "population")
BLANK = "..."
ASSERTED = "equal_populations"  # offered only "if" it is true, and then the totals are others
ADVISING = r"\b([Ss]et|with|as in|or)"
DOUBLED = "counted twice"  # such a warning is followed on, as a refusal is
DEEPEST = 3  # refusals in a row


def printed_settings(message):
    """Each `key = value` of a message, parsed. A blank to fill in becomes `BLANK`."""
    found, end = [], 0
    for start in re.finditer(r"(?<![\w\"'.])[a-z_][a-z_.]* = ", message):
        if start.start() < end or message[: start.start()].endswith("{ "):  # part of a value
            continue
        ends = re.finditer(r"[\]}\"']|\w\b|\.\.\.", message[start.end() :])
        for end in (start.end() + each.end() for each in ends):
            text = re.sub(r'(?<!")\.\.\.', f'"{BLANK}"', message[start.start() : end])
            try:
                setting = tomllib.loads(text.replace(f', "{BLANK}" }}', f', "{BLANK}" = 1 }}'))
            except tomllib.TOMLDecodeError:
                try:
                    setting = tomllib.loads(text.replace(f'{{ "{BLANK}" }}', f'"{BLANK}"'))
                except tomllib.TOMLDecodeError:
                    continue
            is_joined = found and message[: start.start()].endswith(" and ")
            found.append(found.pop() | setting if is_joined else setting)
            break
        else:
            raise AssertionError(f"Not TOML: {message[start.start() :]}")
    return found


def merged(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: merged(old.get(key), value) for key, value in new.items()}
    if isinstance(new, list) and isinstance(new[0], str) and isinstance(old, str | list):
        return list(dict.fromkeys([*([old] if isinstance(old, str) else old), *new]))
    return new


def without_replaced(settings, setting, message):
    """A message may say that the column which it names is to leave another setting."""
    (value, *_), settings = setting.values(), dict(settings)
    named = value if isinstance(value, list) else [value]
    for key in re.findall(r'(?:take it out of|In place of) "(\w+)"', message):
        old = settings.get(key, [])
        if isinstance(old, list):
            settings[key] = [each for each in old if each not in named]
        elif old in named:
            del settings[key]
    return {key: value for key, value in settings.items() if value != []}


@dataclass
class Outcome:
    result: object = None
    error: InputError | None = None
    refusals: list = field(default_factory=list)
    answered: list = field(default_factory=list)  # refusals that `inspect` found settings for
    warnings: list = field(default_factory=list)
    totals: dict = field(default_factory=dict)
    rejected: list = field(default_factory=list)  # what was wrong with the settings themselves


class Advice:
    def __init__(self, monkeypatch):
        self.right = {}  # the totals of the test's files, by measure
        self.followed = []
        self._read, self._advised, self._rejected = {}, defaultdict(list), []
        checked = Entry.checked.__func__

        def noting(cls, *arguments, **keywords):
            try:
                return checked(cls, *arguments, **keywords)
            except InputError as error:
                self._rejected.append(str(error))
                raise

        monkeypatch.setattr(Entry, "checked", classmethod(noting))

    def watching(self, reader):
        def watched(*arguments, **settings):
            if reader.__name__ == "inspect_file":
                *arguments, settings = arguments
            call = (
                (lambda given: reader(*arguments, dict(given)))
                if reader.__name__ == "inspect_file"
                else (lambda given: reader(*arguments, **given))
            )
            outcome, files = self._outcome(call, settings), _content([arguments, settings])
            if outcome.totals:
                self._read.setdefault(files, outcome.totals)
            self._follow(call, settings, outcome, files, DEEPEST)
            if outcome.error:
                raise outcome.error
            return outcome.result

        return watched

    def _outcome(self, call, settings):
        self._rejected.clear()
        try:
            result = call(settings)
        except InputError as error:
            refusals = str(error).splitlines()
            return Outcome(None, error, refusals, rejected=list(self._rejected))
        found = Outcome(result, rejected=list(self._rejected))
        if isinstance(result, inspection.Inspection):
            found.refusals, found.answered = result.reading.problems.splitlines(), result.answered
            notes = result.reading.diagnostics
            sums = {row[0]: row[-1] for row in result.reading.totals}
        else:
            notes = result.diagnostics
            sums = {m: result.frame[m].sum() for m in MEASURES if m in result.frame.columns}
        found.warnings = [note.message for note in notes if note.severity == "warning"]
        found.totals = {} if found.refusals else {m: sums[m] for m in MEASURES if m in sums}
        return found

    def _follow(self, call, settings, outcome, files, depth):
        warnings = outcome.warnings if depth == DEEPEST and not outcome.refusals else []
        for message in (*outcome.refusals, *outcome.answered, *warnings):
            for setting in printed_settings(message):
                said = f"{setting}, as advised by: {message}"
                self.followed.append(setting)
                given = merged(without_replaced(settings, setting, message), setting)
                if given == settings and not re.search(
                    rf"{ADVISING} {next(iter(setting))}", message
                ):
                    continue  # the message speaks of a setting that is in force
                after = self._outcome(call, given)
                if BLANK in repr(setting):
                    assert not any("Unknown key" in each for each in after.rejected), said
                    continue
                assert not after.rejected, said
                assert message not in (*after.refusals, *after.warnings), said
                if after.totals and ASSERTED in setting:
                    continue
                doubled = [x for x in after.warnings if DOUBLED in x and printed_settings(x)]
                if doubled and depth > 1:
                    self._follow(call, given, Outcome(refusals=doubled), files, depth - 1)
                elif after.totals and (self.right or message not in warnings):
                    self._advised[files, message, *setting].append((after.totals, said))
                elif after.refusals and depth > 1:
                    after.refusals = [x for x in after.refusals if x not in outcome.refusals]
                    self._follow(call, given, after, files, depth - 1)

    def check_totals(self):
        """Of values offered for one key, as for `decimal`, the user knows which is true."""
        for (files, *_), choices in self._advised.items():
            right = self.right or self._read.get(files, {})
            assert any(
                all(totals[m] == pytest.approx(right[m]) for m in totals.keys() & right.keys())
                for totals, _ in choices
            ), f"{choices} should give {right}"


def _content(value):
    """Of the files among a call's arguments, since a test may write several under one name."""
    if isinstance(value, dict | list | tuple):
        values = value.values() if isinstance(value, dict) else value
        return frozenset().union(*map(_content, values))
    if not isinstance(value, Path):
        return frozenset()
    return frozenset(hash(path.read_bytes()) for path in value.parent.glob(value.name))


@pytest.fixture(autouse=True)
def advice(request, monkeypatch):
    follower = Advice(monkeypatch)
    for name in READERS:
        if reader := getattr(request.module, name, None):
            monkeypatch.setattr(request.module, name, follower.watching(reader))
    # The command looks it up when it runs.
    monkeypatch.setattr(inspection, "inspect_file", follower.watching(inspection.inspect_file))
    yield follower
    follower.check_totals()
