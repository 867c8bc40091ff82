// The series under the replay, with a line at the replay's time.

const CHART = { left: 46, right: 20, top: 6, bottom: 20 };

// The time of day if the scenario has a clock, or else the time since the start.
function clockText(data, time, withSeconds = true) {
  const whole = Math.floor(time + (data.clock_s ?? 0));
  const two = (value) => String(value).padStart(2, "0");
  const [hours, minutes, seconds] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  if (data.clock_s === null) return `${hours}:${two(minutes)}:${two(seconds)}`;
  const day = data.end_s > 86400 ? `day ${Math.floor(hours / 24) + 1}, ` : "";
  return `${day}${two(hours % 24)}:${two(minutes)}${withSeconds ? `:${two(seconds)}` : ""}`;
}

// A line for each pane. `observer` is a name, or null for the number of people on the site.
function linesOf(data, observer, measure) {
  return data.panes.map((pane) => {
    if (observer === null) return { times: pane.timeline.time_s, values: pane.timeline.inside };
    const rows = pane.observers.find((each) => each.name === observer);
    if (!rows) return { times: [], values: [] };
    return { times: rows.start_s.map((start, i) => start + rows.interval_s[i] / 2), values: rows[measure] };
  });
}

function drawChart(canvas, data, lines, limits, time) {
  const { pen, width, height } = prepare(canvas);
  const [across, up] = [width - CHART.left - CHART.right, height - CHART.top - CHART.bottom];
  if (across <= 0) return;
  const top = 1.1 * Math.max(0, ...lines.map((line) => Math.max(0, ...line.values))) || 1;
  const xOf = (t) => CHART.left + (across * Math.min(t, data.end_s)) / data.end_s;
  const yOf = (value) => CHART.top + up * (1 - Math.min(value, top) / top);
  pen.textBaseline = "middle";
  pen.textAlign = "left";
  if (limits) {
    const edges = limits[0] < limits[4] ? [0, ...limits, Infinity] : [Infinity, ...limits, 0];
    Object.entries(data.colours.grades).forEach(([letter, colour], i) => {
      const [a, b] = [yOf(edges[i]), yOf(edges[i + 1])];
      pen.fillStyle = `${colour}55`;
      pen.fillRect(CHART.left, a, across, b - a);
      pen.fillStyle = "#5f5f5f";
      if (Math.abs(b - a) > 9) pen.fillText(letter, CHART.left + across + 5, (a + b) / 2);
    });
  }
  pen.fillStyle = "#5f5f5f";
  pen.fillRect(CHART.left, CHART.top + up, across, 1);
  pen.textAlign = "right";
  const step = roundDown(top / 2);
  for (let n = 0; n * step <= top; n++) {
    pen.fillText((n * step).toLocaleString("en", { notation: "compact" }), CHART.left - 6, yOf(n * step));
  }
  pen.textAlign = "center";
  const ticks = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400, 259200];
  const tick = ticks.find((each) => (across * each) / data.end_s > (data.end_s > 86400 ? 100 : each < 60 || data.clock_s === null ? 80 : 56)) ?? data.end_s;
  for (let t = 0; t <= data.end_s; t += tick) {
    pen.fillText(clockText(data, t, tick < 60), Math.min(xOf(t), width - 28), height - 8);
  }
  pen.lineWidth = 1.5;
  lines.forEach(({ times, values }, number) => {
    pen.strokeStyle = pen.fillStyle = data.colours.series[number % data.colours.series.length];
    pen.beginPath();
    times.forEach((t, i) => {
      if (values[i] === null || t > data.end_s) return;
      if ((values[i - 1] ?? null) === null) pen.moveTo(xOf(t), yOf(values[i]));
      else pen.lineTo(xOf(t), yOf(values[i]));
      if (times.length < 40) pen.fillRect(xOf(t) - 2, yOf(values[i]) - 2, 4, 4);
    });
    pen.stroke();
  });
  pen.fillStyle = "#222";
  pen.fillRect(xOf(time) - 1, CHART.top, 2, up);
}

// What an observer counted in the interval that holds `time`, or else in the last one kept before it.
function readingOf(data, pane, observer, time) {
  const rows = pane.observers.find((each) => each.name === observer);
  const i = rows ? lastAtMost(rows.start_s, time) : -1;
  if (i < 0) return "No count.";
  const [start, speed] = [rows.start_s[i], rows.speed_m_min[i]];
  return (
    `${clockText(data, start)} to ${clockText(data, start + rows.interval_s[i])}: ` +
    `${rows.density_per_m2[i].toFixed(2)} persons/m², ${rows.flow_per_m_min[i].toFixed(1)} persons/m/min, ` +
    `${speed === null ? "no speed" : `${speed.toFixed(0)} m/min`}, overall grade ${rows.los[i] ?? "none"}.`
  );
}
