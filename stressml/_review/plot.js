// Drawing what is in view: the signal with its beats, the intervals, breathing, and the stages.

export const MARGIN = { l: 70, r: 12, t: 46, b: 40 };
const [BLUE, ORANGE, GREEN, RED, PINK, GREY] = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#8a8a8a"];
const MARKS = {
  normal: { symbol: "circle-open", color: GREEN },
  ectopic: { symbol: "triangle-up", color: RED },
  artefact: { symbol: "x", color: RED },
  inserted: { symbol: "diamond-open", color: PINK },
};

// Plotly reads labels as markup, and a stage's name is text.
const asText = (name) => name.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

const curve = (points, yaxis, color) => ({ ...points, yaxis, mode: "lines", line: { color, width: 1 }, showlegend: false });

const marks = (x, y, yaxis, name, style) => ({
  x, y, yaxis, name, mode: "markers", marker: { size: 9, line: { width: 1.5, color: style.color }, ...style },
});

function beatMarks(view) {
  const onWave = view.wave && view.single;
  const byStatus = Object.entries(MARKS).map(([status, style]) => {
    const indices = view.beats.x.flatMap((_, k) => (view.beats.status[k] === status ? [k] : []));
    const heights = indices.map((k) => (onWave ? view.beats.y[k] : 0.5));
    return marks(indices.map((k) => view.beats.x[k]), heights, onWave ? "y" : "y4", status, style);
  });
  const edits = [["added by you", view.added, "cross"], ["removed by you", view.removed, "x-thin"]];
  return byStatus.concat(edits.map(([name, x, symbol]) => marks(x, x.map(() => 0.5), "y4", name, { symbol, color: "#000" })));
}

function traces(view) {
  const intervals = curve(view.intervals, "y2", BLUE);
  return [
    view.wave && curve(view.wave, "y", "#333"),
    view.single ? { ...intervals, mode: "lines+markers", marker: { size: 4 } } : intervals,
    marks(view.left_out.x, view.left_out.y, "y2", "interval left out", { size: 5, color: ORANGE }),
    view.breathing && curve(view.breathing, "y3", GREEN),
    ...beatMarks(view),
  ].filter(Boolean);
}

// A view has points beyond its edges, which must not set the scale.
const inView = (points, [start, end]) => points.y.filter((y, k) => y !== null && points.x[k] >= start && points.x[k] <= end);

function waveRange(view, range) {
  const all = view.wave ? inView(view.wave, range) : [];
  const [low, high] = [Math.min(...all), Math.max(...all)];
  return high > low ? [low - 0.08 * (high - low), high + 0.08 * (high - low)] : undefined;
}

// A gap's indices length would flatten the intervals.
function intervalRange(view, range) {
  const all = inView(view.intervals, range).concat(inView(view.left_out, range).filter((ms) => ms < 2500 && view.single));
  if (!all.length) return [300, 1500];
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const room = Math.max(0.08 * (high - low), 10);
  return [low - room, high + room];
}

function bands(about, view) {
  const band = (x0, x1, y0, y1, fillcolor, opacity) => ({
    type: "rect", yref: "paper", x0, x1, y0, y1, fillcolor, opacity, line: { width: 0 }, layer: "below",
  });
  const shade = (name) => ({ rest: BLUE, stress: ORANGE })[name] ?? GREY;
  return [
    ...about.stages.filter(([name]) => name).map(([name, start, end]) => band(start, end, 0, 0.045, shade(name), 0.35)),
    ...view.excluded.map(([start, end]) => band(start, end, 0.06, 1, RED, 0.15)),
  ];
}

function stageNames(about, [start, end]) {
  const shown = about.stages.map(([name, first, last]) => [name, Math.max(first, start), Math.min(last, end)]);
  return shown
    .filter(([name, first, last]) => name && last - first > 0.04 * (end - start))
    .map(([name, first, last]) => ({ text: asText(name), x: (first + last) / 2, y: 0.022, yref: "paper", yanchor: "middle", showarrow: false }));
}

// The header's height changes with the recording, and Plotly follows only the window's.
export function keepFitted(element) {
  new ResizeObserver(() => element.data && Plotly.Plots.resize(element)).observe(element);
}

export function draw(element, about, view, range, doubtfulTime) {
  const axis = (title, domain, options) => ({ title: { text: title }, domain, zeroline: false, ...options });
  const lower = view.breathing ? 0.24 : 0.07;
  const layout = {
    autosize: true,
    margin: { ...MARGIN, autoexpand: false },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { range: [...range], title: { text: "Seconds from the file's start" }, anchor: "free", position: 0, zeroline: false, tickformat: "~f" },
    yaxis: axis(about.signal, [0.52, 0.94], { range: waveRange(view, range), visible: Boolean(view.wave), showticklabels: false, showgrid: false }),
    yaxis2: axis("Interval (ms)", [lower, view.wave ? 0.49 : 0.93], { range: intervalRange(view, range) }),
    yaxis3: axis("Breathing", [0.07, 0.21], { visible: Boolean(view.breathing), showticklabels: false, showgrid: false }),
    yaxis4: { domain: [0.95, 1], range: [0, 1], visible: false },
    shapes: bands(about, view),
    annotations: stageNames(about, range),
  };
  if (doubtfulTime !== null) {
    layout.shapes.push({ type: "line", yref: "paper", x0: doubtfulTime, x1: doubtfulTime, y0: 0.06, y1: 1, layer: "below", line: { color: GREY, width: 1, dash: "dot" } });
  }
  return Plotly.react(element, traces(view), layout, { staticPlot: true });
}
