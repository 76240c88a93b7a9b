// The controls, and a card for each view. Controls are never rebuilt, so they keep the focus.
const PRINTED_WIDTH = { half: 440, full: 920 };
let wanted = places.map(() => null);
let curveVariable = null; // null until the reader chooses
let isPrinting = false;

function control(id, label, onChange, style = "") {
  const select = html("select", { id });
  select.addEventListener("change", () => { onChange(select.value); update(); });
  const box = html("div", { class: style }, html("label", { for: id }, label), select);
  const offer = (options, chosen) => {
    const listed = JSON.stringify(options);
    if (select.dataset.listed !== listed) select.replaceChildren(...options.map(([value, name]) => html("option", { value }, name)));
    select.dataset.listed = listed;
    select.value = chosen;
  };
  return { box, offer };
}

const controls = {
  series: control("series", "Analysis", (value) => { state.series = +value; }),
  picked: picked.map((v) => control(`pick-${v}`, variables[v].heading, (value) => { wanted[v] = +value; })),
  time: control("time", "Time since diagnosis", (value) => { state.time = +value; }),
  standardised: control("standardised", "Figures", (value) => { state.standardised = value === "1"; }),
  curves: control("compare", "Compare by", (value) => { curveVariable = value; }, "compare"),
};

function offerChoices() {
  controls.series.offer(series.map((own, i) => [i, own.map((each) => each.name).join(", ")]), state.series);
  controls.series.box.hidden = series.length < 2;
  picked.forEach((v, i) => {
    const rank = (level) => (level === total(v) ? 0 : variables[v].wide.includes(level) ? 1 : 2);
    const levels = levelsOf(v).sort((a, b) => rank(a) - rank(b));
    controls.picked[i].offer(levels.map((level) => [level, variables[v].labels[level]]), state.at[v]);
  });
  controls.time.offer(times().map((time) => [time, years(time)]), state.time);
  controls.standardised.offer([[1, "Standardised"], [0, "Not standardised"]], +state.standardised);
  controls.standardised.box.hidden = !groups().some((group) => group.standard);
}

function chosenCurves() {
  const options = comparable();
  const alone = curvesBy()?.others.length === 0;
  const offered = [...(alone ? [["none", "Nothing"]] : []), ...options.map((v) => [String(v), variables[v].heading])];
  const usually = options.includes(period) ? String(period) : offered[0]?.[0];
  const chosen = offered.some(([value]) => value === curveVariable) ? curveVariable : usually;
  controls.curves.offer(offered, chosen);
  controls.curves.box.hidden = offered.length < 2;
  return chosen === undefined ? null : curves(chosen === "none" ? undefined : +chosen);
}

/** What a view's figures are, in words. It goes with them into print, the table and the CSV. */
function about({ found, timed }) {
  const standards = distinct(found.groups.map((group) => group.standard)).filter(Boolean).sort((a, b) => a.length - b.length);
  const how = found.standardised
    ? `standardised${standards.length ? ` for ${standards[0]}` : ""}${standards.length > 1 ? `; totals for ${standards.at(-1)}` : ""}`
    : "not standardised";
  const cautions = found.analysis.cautions.map((flag) => ` Caution: life table ${flag}.`).join("");
  return `${found.analysis.measure}${timed ? ` at ${years(found.time)}` : ""}, ${how}.${cautions}`;
}

function table({ title, header, rows }) {
  const kept = header.map((_, i) => i).filter((i) => rows.some((row) => row[i] && row[i] !== "–" || row[i] === 0));
  const isFigure = (i) => rows.some((row) => typeof row[i] !== "string");
  const shown = (cell) => (typeof cell === "number" ? fixed(cell) : cell.count?.toLocaleString("en") ?? cell);
  return html("table", {}, html("caption", {}, title),
    html("thead", {}, html("tr", {}, kept.map((i) => html("th", { scope: "col", class: isFigure(i) ? "n" : "" }, header[i])))),
    html("tbody", {}, rows.map((row) => html("tr", {}, kept.map((i) =>
      i ? html("td", { class: isFigure(i) ? "n" : "" }, shown(row[i])) : html("th", { scope: "row" }, row[i]))))));
}

function download(view) {
  const { found } = view;
  const context = places.filter((v) => v !== found.v && (variables[v].picked || found.at[v] !== total(v)));
  const cell = (value) => {
    if (typeof value !== "string") return String(value.count ?? value);
    // A spreadsheet would run such text as a formula.
    const safe = /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value) ? `'${value}` : value === "–" ? "" : value;
    return /[",;\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  };
  const lines = [
    [...context.map((v) => variables[v].heading), ...view.header, "Measure"],
    ...view.rows.map((row) => [...context.map((v) => variables[v].labels[found.at[v]]), ...row, about(view)]),
  ];
  // The mark tells Excel that the file is UTF-8.
  const file = new Blob(["\ufeff", lines.map((line) => `${line.map(cell).join(",")}\r\n`).join("")], { type: "text/csv" });
  const name = `${view.title} ${words(found.at, found.v)}`.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 90);
  const link = html("a", { href: URL.createObjectURL(file), download: `${name}.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function card(id, make, isFull = false, extra = null) {
  const [heading, before, drawing, after] = [html("h3", { id: `${id}-title` }), html("div"), html("div", { class: "drawing" }), html("div")];
  const scroll = html("div", { class: "scroll", tabindex: 0, role: "group", "aria-labelledby": `${id}-title` });
  const described = { "aria-describedby": `${id}-title` };
  const button = html("button", { type: "button", ...described }, "Download CSV");
  const tools = html("div", { class: "tools" }, html("details", {}, html("summary", described, "Table"), scroll), button);
  const box = html("section", { id, class: "view", "aria-labelledby": `${id}-title` }, heading, before, extra, drawing, after, tools);
  const paragraph = (style, content) => content && html("p", { class: style }, content);
  let view = null;
  button.addEventListener("click", () => download(view));
  const draw = () => {
    if (!view) return;
    const width = isPrinting ? PRINTED_WIDTH[isFull || view.full ? "full" : "half"] : drawing.clientWidth;
    const label = `${view.title}. ${view.finding || ""} The table below has the figures.`;
    drawing.replaceChildren();
    filled(drawing, {}, [view.draw(Math.max(width, 240), label)]);
  };
  const fill = () => {
    view = make();
    box.hidden = !view;
    if (!view) return;
    const { found } = view;
    box.classList.toggle("full", isFull || Boolean(view.full));
    heading.textContent = view.title;
    before.replaceChildren();
    filled(before, {}, [
      paragraph("about", `${isFull ? "" : `${words(found.at, found.v)}. `}${about(view)}`),
      paragraph("instead", found.others.length > 0 && `Not estimated for your choice, so this shows: ${found.others.map((v) => `${variables[v].heading}: ${variables[v].labels[found.at[v]]}`).join("; ")}.`),
      paragraph("finding", view.finding),
    ]);
    after.replaceChildren(...[paragraph("remark", view.remark)].filter(Boolean));
    scroll.replaceChildren(table(view));
  };
  return { box, fill, draw };
}

const hasFunnel = (v) => series.flat().some((analysis) => analysis.funnelOf === v);
const further = places.filter((v) => !variables[v].picked);
const cards = [
  card("headline", headline, true),
  ...(period === undefined ? [] : [card("trend", trend)]),
  card("curves", chosenCurves, false, controls.curves.box),
  // Many areas are better compared in a funnel than ranked.
  ...further.filter((v) => !hasFunnel(v) || total(v) <= 10).map((v) => card(`by-${v}`, () => breakdown(v))),
  ...places.filter(hasFunnel).map((v) => card(`funnel-${v}`, () => funnel(v))),
  ...picked.filter((v) => v !== period).reverse().map((v) => card(`by-${v}`, () => breakdown(v))),
];
const redraw = () => cards.forEach((each) => each.draw());

function update() {
  settle(wanted);
  offerChoices();
  document.getElementById("chosen").textContent = words(state.at);
  cards.forEach((each) => each.fill());
  redraw();
  const address = new URLSearchParams({ analysis: state.series, years: state.time, standardised: +state.standardised });
  for (const v of picked) address.set(`by.${variables[v].name}`, variables[v].labels[state.at[v]]);
  history.replaceState(null, "", `#${address}`);
}

/** The address holds the choices, so that a link to a view can be passed on. */
function readAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  if (!address.has("years")) return false;
  state.series = Math.max(0, series.findIndex((_, i) => String(i) === address.get("analysis")));
  state.time = +address.get("years");
  state.standardised = address.get("standardised") !== "0";
  wanted = variables.map((each) => each.labels.indexOf(address.get(`by.${each.name}`)));
  return true;
}

const boxes = [...controls.picked, controls.time, controls.standardised].map((each) => each.box);
document.getElementById("choices").append(...(series.length > 1 ? [controls.series.box] : []), ...boxes);
document.getElementById("views").append(...cards.map((each) => each.box));
document.getElementById("print").hidden = false;
document.getElementById("print").addEventListener("click", () => print());
addEventListener("resize", redraw);
addEventListener("hashchange", () => readAddress() && update());
addEventListener("beforeprint", () => { isPrinting = true; redraw(); });
addEventListener("afterprint", () => { isPrinting = false; redraw(); });
readAddress();
update();
