// Figures as SVG, drawn at the width that they are shown. All text goes in as text nodes.
// Okabe and Ito's colours, each with its own dash, so that curves differ in grey too.
const COLOURS = ["#0b6aa2", "#c84f00", "#00805e", "#b0568c", "#a06f00", "#4a9fd0", "#000", "#777"];
const DASHES = ["", "7 3", "2 3", "8 3 2 3", "4 3", "12 3", "1 4", "5 2 1 2 1 2"];
const GRID = "#e4eaed";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const text = (x, y, content, anchor = "start", style = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: style }, content);
const rule = (x1, y1, x2, y2, stroke = GRID, more = {}) => svg("line", { x1, y1, x2, y2, stroke, ...more });
const stroke = (i) => ({ stroke: COLOURS[i % 8], "stroke-dasharray": DASHES[i % 8], "stroke-width": 2.2, fill: "none" });
const scale = (low, high, from, to) => (value) => from + ((to - from) * (value - low)) / (high - low || 1);
const canvas = (width, height, label, ...children) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, children);

const ruler = document.createElement("canvas").getContext("2d");
function widthOf(label) {
  ruler.font = `bold 12px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(label).width;
}
function shortened(label, room) {
  if (widthOf(label) <= room) return label;
  const letters = [...label].slice(0, 200);
  while (letters.length > 1 && widthOf(`${letters.join("")}…`) > room) letters.pop();
  return `${letters.join("").trimEnd()}…`;
}

function ticks(low, high, most) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = unit * [1, 2, 5, 10].find((each) => (high - low) / (each * unit) <= most);
  const found = [];
  for (let i = Math.ceil(low / step); i * step <= high + 1e-9; i++) found.push(+(i * step).toPrecision(8));
  return found;
}

/** Survival is drawn from 0 to 100%, or further if an estimate passes it. */
const ceiling = (values) => Math.min(200, Math.max(100, ...values.map((v) => Math.ceil(v / 5) * 5)));

function percentAxis(y, low, high, left, right) {
  return ticks(low, high, 6).map((tick) => [
    rule(left, y(tick), right, y(tick), tick ? GRID : "#8b99a1"),
    text(left - 6, y(tick) + 4, `${tick}%`, "end", "faint"),
  ]);
}

function key(entries) {
  const sample = (style) => svg("svg", { viewBox: "0 0 26 10", "aria-hidden": true }, rule(0, 5, 26, 5, "", style));
  return html("ul", { class: "key" }, entries.map(([name, style]) => html("li", {}, sample(style), name)));
}

/** Runs of points that have a value. A line never bridges one that is suppressed. */
function runs(points) {
  const found = [[]];
  for (const point of points) point.value === null ? found.push([]) : found.at(-1).push(point);
  return found.filter((run) => run.length);
}

/** Lines over time since diagnosis, with bands; or, with `categories`, over periods, with bars. */
function lineChart(width, label, lines, categories) {
  const [left, right, height] = [42, width - 10, Math.round(Math.min(270, Math.max(220, width * 0.5)))];
  const bottom = height - (categories ? 26 : 40);
  const every = lines.flatMap((line) => line.points);
  const [top, last] = [ceiling(every.map((p) => p.value)), Math.max(...every.map((p) => p.x))];
  const x = categories ? scale(-0.5, categories.length - 0.5, left, right) : scale(0, last, left, right);
  const linear = scale(0, top, bottom, 16);
  const y = (value) => linear(Math.max(0, Math.min(top, value)));
  const path = (run, end) => run.map((p) => `${x(p.x).toFixed(1)},${y(p[end] ?? p.value).toFixed(1)}`);
  const room = categories ? (right - left) / categories.length : 0;
  const step = categories ? Math.ceil(Math.min(Math.max(...categories.map(widthOf)), 90) / room) : 1;
  const across = categories
    ? categories.map((name, i) => (categories.length - 1 - i) % step === 0 && text(x(i), bottom + 18, shortened(name, room * step), "middle", "faint"))
    : [
        ticks(0, last, width < 420 ? 6 : 10).map((tick) => text(x(tick), bottom + 17, String(tick), "middle", "faint")),
        text((left + right) / 2, bottom + 35, "Years since diagnosis", "middle", "faint"),
      ];
  const marks = lines.map((line, i) =>
    runs(line.points).map((run) => [
      !categories && svg("polygon", { points: [...path(run, "lower"), ...path(run, "upper").reverse()].join(" "), fill: COLOURS[i % 8], opacity: 0.16 }),
      svg("polyline", { points: path(run, "value").join(" "), ...stroke(i) }),
      (categories ? run : []).map((p) => [
        rule(x(p.x), y(p.lower ?? p.value), x(p.x), y(p.upper ?? p.value), COLOURS[i % 8], { "stroke-width": 1.5 }),
        svg("circle", { cx: x(p.x), cy: y(p.value), r: 3.5, fill: COLOURS[i % 8] }, svg("title", {}, `${line.name}, ${categories[p.x]}: ${fixed(p.value)}% (${range(p)})`)),
      ]),
    ]),
  );
  const values = lines.map((line, i) => line.labelled && room > 40 && runs(line.points).flat().map((p) =>
    filled(text(x(p.x), y(p.upper ?? p.value) - 7, fixed(p.value), "middle", "strong over"), { style: `fill: ${COLOURS[i % 8]}` }, [])));
  return [
    lines.length > 1 && key(lines.map((line, i) => [line.name, stroke(i)])),
    canvas(width, height, label, percentAxis(y, 0, top, left, right), across, marks, values),
  ];
}

/** A bar from zero for each row, with its confidence interval and its value. */
function barChart(width, label, rows) {
  const longest = Math.max(...rows.map((row) => widthOf(row.name)));
  const left = Math.min(longest, width * 0.42) + 10;
  const [right, pitch] = [width - 48, rows.length > 12 ? 20 : width > 460 ? 38 : 30];
  const [top, bottom] = [ceiling(rows.map((row) => row.value)), rows.length * pitch + 4];
  const linear = scale(0, top, left, right);
  const x = (value) => linear(Math.max(0, Math.min(top, value)));
  const axis = ticks(0, top, right - left < 220 ? 3 : 6).map((tick) => [
    rule(x(tick), 0, x(tick), bottom, tick ? GRID : "#8b99a1"),
    text(x(tick), bottom + 16, `${tick}%`, "middle", "faint"),
  ]);
  const bars = rows.map((row, i) => {
    const [y, style, half] = [(i + 0.5) * pitch + 2, row.strong ? "strong" : "", pitch * 0.32];
    const [from, to] = [x(row.lower ?? row.value), x(row.upper ?? row.value)];
    return svg("g", {},
      svg("title", {}, `${row.name}: ${row.absence || `${fixed(row.value)}% (${range(row)})`}`),
      text(left - 8, y + 4, shortened(row.name, left - 10), "end", style),
      row.absence ? text(left + 6, y + 4, row.absence, "start", "faint") : [
        svg("rect", { x: left, y: y - half, width: x(row.value) - left, height: 2 * half, fill: row.strong ? "#3b8fc2" : "#9cc7e0" }),
        svg("path", { d: `M${from},${y - 3}v6m0,-3H${to}m0,-3v6`, stroke: "#17262e", "stroke-width": 1.2, fill: "none" }),
        text(width, y + 4, fixed(row.value), "end", style),
      ]);
  });
  return canvas(width, bottom + 22, label, axis, bars);
}

/** Each area's survival against its precision, inside limits on the log(-log) scale. */
function funnelChart(width, label, points, target) {
  const [left, right, height] = [42, width - 10, Math.round(Math.min(290, Math.max(230, width * 0.5)))];
  const bottom = height - 26;
  const most = Math.max(...points.map((p) => p.precision)) * 1.1;
  const limit = (precision, z) => {
    const spread = Math.exp(z / Math.sqrt(precision));
    return target < 100 ? 100 * (target / 100) ** (1 / spread) : target * spread;
  };
  const values = points.flatMap((p) => [p.value, p.lower998, p.upper998]);
  const margin = (Math.max(...values) - Math.min(...values)) * 0.12 + 0.2;
  const [low, high] = [Math.max(0, Math.min(...values) - margin), Math.max(...values) + margin];
  const [x, y] = [scale(0, most, left, right), scale(low, high, bottom, 8)];
  const limits = [
    ["95% limits", 1.96, { stroke: "#6b7a83", "stroke-dasharray": "5 4", "stroke-width": 1.3, fill: "none" }],
    ["99.8% limits", 3.09, { stroke: "#6b7a83", "stroke-width": 1.3, fill: "none" }],
  ];
  const grid = Array.from({ length: 120 }, (_, i) => most * ((i + 1) / 120) ** 2);
  const curves = limits.flatMap(([, z, style]) => [z, -z].map((side) => {
    const inside = grid.filter((p) => limit(p, side) >= low && limit(p, side) <= high);
    return svg("polyline", { points: inside.map((p) => `${x(p)},${y(limit(p, side))}`).join(" "), ...style });
  }));
  const outside = points.filter((p) => p.position.endsWith("99.8%"));
  const dots = points.map((p) => {
    const [cx, cy, isFar] = [x(p.precision), y(p.value), outside.includes(p)];
    const title = svg("title", {}, `${p.name}: ${fixed(p.value)}%, ${p.position}`);
    const toLeft = cx > (left + right) / 2;
    return isFar
      ? [
          svg("path", { d: `M${cx},${cy - 6}l6,6l-6,6l-6,-6z`, fill: COLOURS[1] }, title),
          outside.length < 7 && text(cx + (toLeft ? -9 : 9), cy + 4, shortened(p.name, width * 0.35), toLeft ? "end" : "start"),
        ]
      : svg("circle", { cx, cy, r: 4, fill: COLOURS[0], opacity: 0.85 }, title);
  });
  const centre = { stroke: "#17262e", "stroke-width": 2 };
  return [
    key([[`All together, ${fixed(target)}%`, centre], ...limits.map(([name, , style]) => [name, style])]),
    canvas(width, height, label, percentAxis(y, low, high, left, right), curves,
      rule(left, y(target), right, y(target), "", centre), dots,
      text((left + right) / 2, bottom + 20, "Precision (larger groups to the right)", "middle", "faint")),
  ];
}
