// Each view gives a title, a drawing, its table and perhaps a finding; or null if it has no figures.
const nameOf = (found, group) => variables[found.v].labels[group.at[found.v]];
const limitsOf = (found) => ["Lower", "Upper"].map((end) => `${end} ${found.analysis.confidence} limit`);
const figuresOf = (e) => [e.value, e.lower, e.upper].map((value, i) => value ?? (i ? "–" : e.absence));
const patientsOf = (group) => (group.patients === null ? "Withheld" : { count: group.patients });
const measureOf = (found) => `${found.analysis.measure} (%)`;
const interval = (found, e) => `${found.analysis.confidence} interval ${range(e).replaceAll(" ", "\u00a0")}`;
const isClear = (e) => e.lower > 0 || e.upper < 0;
const noteOf = (e) => e.note && e.note.charAt(0).toUpperCase() + e.note.slice(1);

function headline() {
  const found = compared();
  if (!found || found.others.length) return null;
  const [group] = found.groups;
  const { analysis } = found;
  const figure = (name, value, remarks, isWords, style = "") =>
    html("div", { class: style }, html("dt", {}, name), html("dd", { class: isWords ? "value words" : "value" }, value),
      remarks.filter(Boolean).map((remark) => html("dd", {}, remark)));
  const median = found.among(analysis.medians, group.at, null).map((row) => estimateOf(row.estimate)).find((e) => !e.absence);
  const estimates = analysis.times.map((time) => [time, found.survival(group, time)]);
  return {
    found,
    title: "Headline figures",
    draw: () => html("dl", { class: "figures" },
      estimates.map(([time, e]) =>
        figure(years(time), e.absence || `${fixed(e.value)}%`, [range(e) && interval(found, e), noteOf(e)], e.absence)),
      median && figure("Median, in years", fixed(median.value), [range(median) && interval(found, median)], false, "plain"),
      figure("Patients", group.patients?.toLocaleString("en") ?? "Withheld", [], group.patients === null, "plain")),
    header: ["Years since diagnosis", measureOf(found), ...limitsOf(found), "Patients", "Note"],
    rows: estimates.map(([time, e]) => [String(time), ...figuresOf(e), patientsOf(group), noteOf(e)]),
  };
}

function trend() {
  const found = compared(period, (group) => group.at[period] !== total(period));
  if (!found) return null;
  const { analysis, groups: own } = found;
  const change = (group, time, kind) =>
    found.among(analysis.changes, group.at, time).filter((row) => row.kind === kind && same(row.against, group.at, period))[0];
  const latest = own.findLast((group) => found.survival(group).value !== null);
  const since = latest && (change(latest, found.time, "since_first") ?? change(latest, found.time, "since_previous"));
  const e = since && estimateOf(since.estimate);
  const span = since && `between ${variables[period].labels[since.against[period]]} and ${nameOf(found, latest)}`;
  const lines = analysis.times.map((time) => ({
    name: years(time),
    labelled: time === found.time,
    points: own.map((group, x) => ({ x, ...found.survival(group, time) })),
  }));
  return {
    found,
    title: "Survival over time",
    finding: e && !e.absence && (isClear(e)
      ? `Survival at ${years(found.time)} ${e.value > 0 ? "rose" : "fell"} by ${fixed(Math.abs(e.value))} points ${span} (${interval(found, e)}).`
      : `Survival at ${years(found.time)} shows no clear change ${span}: ${fixed(e.value)} points (${interval(found, e)}).`),
    draw: (width, label) => lineChart(width, label, lines, own.map((group) => nameOf(found, group))),
    remark: lines.some((line) => line.points.some((p) => p.absence)) && "A missing point is suppressed or not available.",
    header: [variables[period].heading, "Years since diagnosis", measureOf(found), ...limitsOf(found),
      "Change on the period before (points)", ...limitsOf(found).map((name) => `${name} of the change`), "Note"],
    rows: analysis.times.flatMap((time) => own.map((group) => {
      const [estimate, step] = [found.survival(group, time), change(group, time, "since_previous")];
      return [nameOf(found, group), String(time), ...figuresOf(estimate),
        ...(step ? figuresOf(estimateOf(step.estimate)) : ["–", "–", "–"]), noteOf(estimate)];
    })),
  };
}

const curveOf = (found, group) => group.curves[+found.standardised];
const hasCurves = (group) => group.curves.length > 0;
const curvesBy = (v) => compared(v, (group) => hasCurves(group) && (v === undefined || group.at[v] !== total(v)));
/** The variables by which curves can be compared for the reader's choices. */
const comparable = () => places.filter((v) => curvesBy(v)?.groups.length <= COLOURS.length);

function curves(v) {
  const found = curvesBy(v);
  if (!found) return null;
  const { grid } = found.analysis;
  const drawn = found.groups.filter((group) => curveOf(found, group));
  const name = (group) => (v === undefined ? words(group.at) : nameOf(found, group));
  const lines = drawn.map((group) => {
    const [value, lower, upper] = curveOf(found, group);
    const points = grid.map((x, i) => ({ x, value: value[i], lower: lower[i], upper: upper[i] }));
    return { name: name(group), points: grid[0] > 0 && value[0] !== null ? [{ x: 0, value: 100, lower: 100, upper: 100 }, ...points] : points };
  });
  const hidden = found.groups.filter((group) => !drawn.includes(group)).map(name);
  const stops = lines.some((line) => line.points.at(-1).value === null);
  return {
    found,
    title: `Survival curves${v === undefined ? "" : ` by ${lowered(variables[v].heading)}`}`,
    draw: (width, label) => lines.length > 0 && lineChart(width, label, lines),
    remark: [lines.length && `Bands are ${found.analysis.confidence} intervals.`,
      stops && "A curve stops where too few patients have been followed.",
      hidden.length && `Suppressed: ${hidden.join("; ")}.`].filter(Boolean).join(" "),
    header: [v === undefined ? "Group" : variables[v].heading, "Years since diagnosis", measureOf(found), ...limitsOf(found)],
    rows: lines.flatMap((line) => line.points.filter((p) => p.x > 0 && p.value !== null)
      .map((p) => [line.name, String(+p.x.toFixed(2)), ...figuresOf(p)])),
  };
}

function gapOf(found) {
  const at = found.at.map((level, v) => (v === found.v ? total(v) : level));
  const [row] = variables[found.v].name === "deprivation" ? found.among(found.analysis.gaps, at) : [];
  return row && { ...estimateOf(row.estimate), isNational: row.kind === "national" };
}

function breakdown(v) {
  const found = compared(v);
  if (!found) return null;
  const rows = found.groups.map((group) => ({
    group, name: nameOf(found, group), strong: group.at[v] === state.at[v], ...found.survival(group),
  }));
  if (rows.length > 12 && variables[v].picked) rows.sort((a, b) => (b.value ?? -1) - (a.value ?? -1));
  const gap = gapOf(found);
  const finding = gap && !gap.absence && (isClear(gap)
    ? `Survival is ${fixed(Math.abs(gap.value))} points ${gap.value > 0 ? "higher" : "lower"} in the least deprived group than in the most (${interval(found, gap)}).`
    : `There is no clear gap between the least and the most deprived: ${fixed(gap.value)} points (${interval(found, gap)}).`);
  const standards = distinct(found.groups.map((group) => group.standard)).filter(Boolean);
  const isDrawn = rows.some((row) => !row.absence);
  const hasPlain = found.groups.some((group) => group.survival[0][found.analysis.times.indexOf(found.time)][0] !== null);
  return {
    found,
    timed: true,
    full: rows.length > 12,
    title: `Survival by ${lowered(variables[v].heading)}`,
    finding: isDrawn ? finding : `Every figure is suppressed or not available.${hasPlain ? " Choose “Not standardised” to see some." : ""}`,
    draw: (width, label) => isDrawn && barChart(width, label, rows),
    remark: isDrawn && `The black lines are ${found.analysis.confidence} intervals.` + (gap?.isNational ? " The gap may be overstated: see the notes." : ""),
    header: [variables[v].heading, measureOf(found), ...limitsOf(found), "Patients", "Note"],
    rows: [
      ...rows.map((row) => [row.name, ...figuresOf(row), patientsOf(row.group),
        [noteOf(row), found.standardised && standards.length > 1 && row.group.standard && `Standardised for ${row.group.standard}`].filter(Boolean).join(". ")]),
      ...(gap ? [["Gap, least minus most deprived (points)", ...figuresOf(gap), "–", ""]] : []),
    ],
  };
}

function funnel(v) {
  const found = compared(v, (group, analysis) => analysis.funnelOf === v);
  if (!found) return null;
  const points = found.analysis.funnel
    .filter(([at, standardised, time]) => same(at, found.at, v) && standardised === found.standardised && time === found.time)
    .map(([at, , , position, value, target, lower95, upper95, lower998, upper998, precision, dispersion, chance]) =>
      ({ name: variables[v].labels[at[v]], position, value, target, lower95, upper95, lower998, upper998, precision, dispersion, chance }));
  const drawn = points.filter((p) => p.value !== null && p.precision !== null && p.position);
  const beyond = (side) => drawn.filter((p) => p.position === `${side} 99.8%`).map((p) => p.name);
  const said = ["above", "below"].filter((side) => beyond(side).length)
    .map((side) => `${side === "above" ? "Above" : "Below"} the 99.8% limits: ${beyond(side).length > 6 ? beyond(side).length : beyond(side).join("; ")}.`);
  const [first] = drawn;
  return {
    found,
    timed: true,
    title: `Funnel plot by ${lowered(variables[v].heading)}`,
    finding: first ? said.join(" ") || `All ${drawn.length} that are drawn lie within the 99.8% limits.` : "Too few patients for any to be drawn.",
    draw: (width, label) => first && funnelChart(width, label, drawn, first.target),
    remark: first && ["The scale does not start at zero.",
      drawn.length < points.length && `Suppressed or not drawn: ${points.length - drawn.length} of ${points.length}.`,
      first.chance !== null && first.chance < 0.05 && `They vary more than chance explains (overdispersion ${fixed(first.dispersion)}), so more fall outside the limits.`,
    ].filter(Boolean).join(" "),
    header: [variables[v].heading, measureOf(found), "Lower 99.8% control limit", "Lower 95% control limit", "Upper 95% control limit", "Upper 99.8% control limit", "Position"],
    rows: points.map((p) => [p.name, p.value ?? "Suppressed", ...[p.lower998, p.lower95, p.upper95, p.upper998].map((value) => value ?? "–"), p.position ?? ""]),
  };
}
