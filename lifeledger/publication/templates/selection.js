// The published figures, and which of them a reader's choices pick out.
// A stratum is an array with a position in each variable's labels. The last label is the total.
const { variables, series } = JSON.parse(document.getElementById("data").textContent);
const total = (v) => variables[v].labels.length - 1;
const places = variables.map((_, v) => v);
const picked = places.filter((v) => variables[v].picked);
const period = places.find((v) => variables[v].isPeriod);
const same = (a, b, but) => places.every((v) => v === but || a[v] === b[v]);
const distinct = (items) => [...new Set(items)];
const ascending = (a, b) => a - b;

const state = { series: 0, at: places.map(total), time: 5, standardised: true };
const analyses = () => series[state.series];
const groups = () => analyses().flatMap((analysis) => analysis.groups);
const times = () => distinct(analyses().flatMap((analysis) => analysis.times)).sort(ascending);

/** The levels of a picked variable that have patients, given the choices before it. */
function levelsOf(v) {
  const before = picked.filter((each) => each < v);
  const own = groups().filter((group) => before.every((each) => group.at[each] === state.at[each]));
  return distinct(own.map((group) => group.at[v])).sort(ascending);
}

/** The level to open with: the latest period, or else as many patients as can be had. */
function usual(v, levels) {
  const parts = levels.filter((level) => level !== total(v));
  if (v === period && parts.length) return parts.at(-1);
  if (levels.includes(total(v))) return total(v);
  const size = (level) => Math.max(...groups().filter((g) => g.at[v] === level).map((g) => g.patients));
  return parts.reduce((best, level) => (size(level) > size(best) ? level : best));
}

/** Keep each wanted choice that has patients. */
function settle(wanted) {
  for (const v of picked) {
    const levels = levelsOf(v);
    state.at[v] = levels.includes(wanted[v]) ? wanted[v] : usual(v, levels);
  }
  if (!times().includes(state.time)) state.time = times().at(-1);
}

/**
 * The groups of one analysis that differ only in variable `v`, as near the reader's choices as any.
 * With no `v`, the one group chosen. The first picked variable, usually the site, must match.
 */
function compared(v, accepts = () => true) {
  let best = null;
  for (const analysis of analyses()) {
    const candidates = new Map();
    for (const group of analysis.groups) {
      const first = picked[0];
      if (first !== undefined && first !== v && first !== period && group.at[first] !== state.at[first]) continue;
      if (!accepts(group, analysis)) continue;
      const key = places.map((each) => (each === v ? "" : group.at[each])).join();
      if (!candidates.has(key)) candidates.set(key, []);
      candidates.get(key).push(group);
    }
    for (const own of candidates.values()) {
      if (v !== undefined && own.filter((group) => group.at[v] !== total(v)).length < 2) continue;
      const at = own[0].at;
      const others = places.filter((each) => each !== v && at[each] !== state.at[each]);
      // Of levels that were not asked for, a total is the nearest, and then the latest period.
      const far = (each) => (variables[each].picked ? 10 : 100) + (at[each] === total(each) ? 0 : each === period ? 2 - at[each] / total(each) : 2);
      const distance = others.reduce((sum, each) => sum + far(each), 0)
        + (analysis.times.includes(state.time) ? 0 : 0.5)
        + (state.standardised && !own[0].standard ? 0.25 : 0);
      if (!best || distance < best.distance) best = { analysis, groups: own, at, others, distance };
    }
  }
  if (!best) return null;
  const { analysis } = best;
  if (v !== undefined) best.groups.sort((a, b) => a.at[v] - b.at[v]);
  const standardised = state.standardised && best.groups[0].survival.length > 1;
  const time = analysis.times.includes(state.time) ? state.time : analysis.times.at(-1);
  const survival = (group, when = time) => estimateOf(group.survival[+standardised][analysis.times.indexOf(when)]);
  const among = (rows, at, when = time) =>
    rows.filter((row) => same(row.at, at) && row.standardised === standardised && row.time === when);
  return { ...best, v, standardised, time, survival, among };
}

function estimateOf([value, lower, upper, note, suppressed]) {
  return { value, lower, upper, note, absence: value !== null ? "" : suppressed ? "Suppressed" : "Not available" };
}

/** A stratum in words. A total of a variable that is not picked is left out. */
function words(at, but) {
  return places
    .filter((v) => v !== but && (variables[v].picked || at[v] !== total(v)))
    .map((v) => (variables[v].picked && variables[v].speaks ? "" : `${variables[v].heading}: `) + variables[v].labels[at[v]])
    .join(" · ") || "All patients";
}

const years = (time) => `${time} ${time === 1 ? "year" : "years"}`;
const fixed = (value) => (value === null ? "no limit" : value.toFixed(1).replace("-", "−"));
const range = (e) => (e.lower === null && e.upper === null ? "" : `${fixed(e.lower)} to ${fixed(e.upper)}`);
const lowered = (text) => (/^.[^A-Z]*$/.test(text) ? text.charAt(0).toLowerCase() + text.slice(1) : text);
