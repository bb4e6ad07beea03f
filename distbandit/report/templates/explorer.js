// The frontier of one problem, and its winner at the prices in the form.
const { problems, colours } = JSON.parse(document.getElementById("explorer-data").textContent);
const byId = id => document.getElementById(id);
const MEASURES = ["syncs", "messages", "bytes"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x", "hexagon"];
const algorithms = [...new Set(problems.flatMap(problem => problem.points.map(point => point.algorithm)))];
const hidden = new Set();

const problem = () => problems[byId("problem").selectedIndex];
const axis = () => byId("axis").value;
const spelt = number => number.toLocaleString("en", { maximumFractionDigits: Math.abs(number) < 100 ? 2 : 0 });
// Plotly reads tags and entities in any text that it is given.
const inert = text => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function prices() {
  const fields = MEASURES.map(name => byId(`price-${name}`));
  const valid = fields.every(field => field.value !== "" && field.validity.valid);
  return valid ? fields.map(field => field.valueAsNumber) : null;
}

function ranking(given) {
  const cost = point => MEASURES.reduce((sum, name, place) => sum + given[place] * point[name], point.regret);
  const rows = problem().points.map(point => ({ point, cost: cost(point) }));
  return rows.sort((a, b) => a.cost - b.cost || a.point[axis()] - b.point[axis()]);
}

function frontier(points) {
  const front = [];
  for (const point of [...points].sort((a, b) => a[axis()] - b[axis()] || a.regret - b.regret)) {
    if (!front.length || point.regret < front.at(-1).regret) front.push(point);
  }
  return front;
}

// Logarithmic where the values span a factor of ten. Silence then gets a place of its own.
function scale(values, title) {
  const positive = values.filter(value => value > 0);
  const least = positive.reduce((a, b) => Math.min(a, b), Infinity);
  const most = positive.reduce((a, b) => Math.max(a, b), 0);
  if (!(most > 10 * least) || values.some(value => value < 0)) {
    return { place: value => value, layout: { type: "linear", title: { text: title }, automargin: true } };
  }
  const first = Math.floor(Math.log10(least)), zero = 10 ** (first - 0.6), ticks = [];
  for (let power = first; power <= Math.log10(most) + 1; power++) {
    for (const lead of most < 100 * least ? [1, 3] : [1]) ticks.push(lead * 10 ** power);
  }
  const layout = {
    type: "log",
    title: { text: `${title} (log scale)` },
    automargin: true,
    tickvals: [zero, ...ticks],
    ticktext: ["0", ...ticks.map(tick => tick.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 2 }))],
  };
  return { place: value => value || zero, layout };
}

function hoverText(point) {
  const wrapped = point.label.match(/.{1,40}(?: |$)|.{1,40}/gu).map(inert).join("<br>");
  const numbers = [`regret ${spelt(point.regret)}`, ...MEASURES.map(name => `${name} ${spelt(point[name])}`)];
  return [`<b>${wrapped}</b>`, ...point.settings.map(inert), "", ...numbers].join("<br>");
}

function draw(winner) {
  const { points } = problem(), name = axis();
  const across = scale(points.map(point => point[name]), `${name[0].toUpperCase()}${name.slice(1)} in a run`);
  const up = scale(points.map(point => point.regret), "Regret");
  const at = chosen => ({ x: chosen.map(point => across.place(point[name])), y: chosen.map(point => up.place(point.regret)) });
  const guide = { hoverinfo: "skip", showlegend: false };
  const traces = [{ ...at(frontier(points)), ...guide, mode: "lines", line: { shape: "hv", color: "#555", width: 1 } }];
  algorithms.forEach((algorithm, place) => {
    const own = points.filter(point => point.algorithm === algorithm), turn = Math.floor(place / colours.length);
    const color = colours[place % colours.length];
    if (own.length) traces.push({
      ...at(own),
      mode: "markers",
      name: inert(algorithm),
      meta: place,
      visible: hidden.has(place) ? "legendonly" : true,
      marker: { color, size: 9, symbol: SYMBOLS[(place + 3 * turn) % SYMBOLS.length] + (turn % 2 ? "-open" : "") },
      error_y: { array: own.map(point => point.error), color, thickness: 1, width: 0 },
      hoverinfo: "text",
      hovertext: own.map(hoverText),
    });
  });
  const ring = { symbol: "circle-open", size: 22, color: "#1c1c1c", line: { width: 2 } };
  traces.push({ ...at(winner ? [winner] : []), ...guide, mode: "markers", marker: ring });
  const layout = {
    xaxis: across.layout,
    yaxis: up.layout,
    uirevision: `${byId("problem").selectedIndex} ${name}`,
    margin: { l: 50, r: 10, t: 10, b: 40 },
    font: { family: "system-ui, sans-serif", size: 12 },
    showlegend: true,
    legend: { orientation: "h", y: 1.02, yanchor: "bottom", itemdoubleclick: false, maxheight: 0.3 },
    hovermode: "closest",
    hoverlabel: { align: "left", bgcolor: "white", font: { color: "#1c1c1c" } },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",  // A finger scrolls the page.
  };
  return Plotly.react(byId("plot"), traces, layout, { responsive: true, displayModeBar: false });
}

function update() {
  const given = prices(), rows = given ? ranking(given) : [];
  byId("winner").textContent = given ? rows[0].point.label : "none: a price should be a number, 0 or more";
  byId("cheapest").replaceChildren(...rows.slice(0, 5).map(({ point, cost }) => {
    const row = document.createElement("tr");
    for (const text of [point.label, spelt(cost), spelt(point.regret)]) row.insertCell().textContent = text;
    return row;
  }));
  return draw(rows[0]?.point);
}

// A slider holds the price's logarithm. Its left end stands for 0.
function setPrice(name, price) {
  byId(`price-${name}`).value = price;
  byId(`slider-${name}`).value = price > 0 ? Math.log10(price) : -99;
}

async function start() {
  const packed = Uint8Array.from(atob(byId("plotly").textContent), letter => letter.charCodeAt(0));
  const script = document.createElement("script");
  script.textContent = await new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  document.head.append(script);

  byId("problem").append(...problems.map(each => new Option(each.label)));
  byId("problem").parentElement.hidden = problems.length === 1;
  for (const name of MEASURES) {
    const slider = byId(`slider-${name}`), field = byId(`price-${name}`);
    setPrice(name, problem().prices[name]);
    slider.addEventListener("input", () => {
      field.value = slider.value === slider.min ? 0 : Number((10 ** slider.value).toPrecision(2));
    });
    field.addEventListener("input", () => { slider.value = field.value > 0 ? Math.log10(field.value) : -99; });
    if (new Set(problems.map(each => each.prices[name])).size > 1) {  // The price is swept.
      byId("problem").addEventListener("input", () => setPrice(name, problem().prices[name]));
    }
  }
  byId("explorer").addEventListener("input", update);
  byId("explorer").addEventListener("change", update);
  byId("explorer").hidden = false;
  await update();
  byId("plot").on("plotly_legendclick", ({ data, curveNumber }) => {
    if (!hidden.delete(data[curveNumber].meta)) hidden.add(data[curveNumber].meta);
    update();
    return false;
  });
}

start();
