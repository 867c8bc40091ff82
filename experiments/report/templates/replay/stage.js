// Draws one run from above. `view` is the centre in metres and the zoom; 1 fits the whole site.

const PLACE_COLOURS = { sources: "#007a59", exits: "#b34e00", observers: "#0072b2", zones: "#6b6b6b", waypoints: "#a0508a" };
const PLACE_WORDS = { sources: "source", exits: "exit", observers: "observer", zones: "zone", waypoints: "waypoint" };
const FONT = "12px system-ui, sans-serif";

// Sizes a canvas for the screen's pixels, and returns a cleared context that works in CSS pixels.
function prepare(canvas) {
  const ratio = window.devicePixelRatio || 1;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = FONT;
  return { pen, width, height };
}

// The largest of 1, 2 and 5 times a power of ten that is at most `value`.
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((power * [5, 2, 1].find((digit) => digit * power <= value * 1.000001)).toPrecision(1));
}

function outline(rings) {
  const path = new Path2D();
  for (const ring of rings) {
    path.moveTo(ring[0], ring[1]);
    for (let i = 2; i < ring.length; i += 2) path.lineTo(ring[i], ring[i + 1]);
  }
  return path;
}

// The middle x of some points, and their lowest and highest y.
function anchorOf(points) {
  const span = (axis) => {
    const values = points.filter((_, i) => i % 2 === axis);
    return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  };
  const [left, right] = span(0);
  return [(left + right) / 2, ...span(1)];
}

class Stage {
  constructor(canvas, data, pane, frames, gradeMap) {
    Object.assign(this, { canvas, data, pane, frames, gradeMap });
    this.ground = outline(pane.ground);
    this.places = pane.places
      .filter((place) => place.rings.length)
      .map((place) => ({ ...place, path: outline(place.rings), at: anchorOf(place.rings[0]) }));
    this.densities = { frame: -1 };
  }

  scale(view) {
    const [across, up] = this.data.size_m;
    return view.zoom * Math.min((this.canvas.clientWidth - 16) / across, (this.canvas.clientHeight - 16) / up);
  }

  // Draws the crowd at `time`, and returns how many people its frame holds.
  draw(time, view, show) {
    const { pen, width, height } = prepare(this.canvas);
    const scale = this.scale(view);
    const frame = Math.max(lastAtMost(this.frames.times, time), 0);
    const count = this.frames.starts[frame + 1] - this.frames.starts[frame];
    if (!(scale > 0)) return count; // the player is hidden
    pen.save();
    pen.transform(scale, 0, 0, -scale, width / 2 - scale * view.x, height / 2 + scale * view.y);
    this.drawSite(pen, scale, frame, show);
    const reach = [width / 2 / scale + 3, height / 2 / scale + 3];
    this.drawPeople(pen, scale, this.bodies(frame, time, view, reach, show.colour), show);
    pen.restore();
    if (show.names) this.drawNames(pen, width, height, scale, view);
    const bar = roundDown(width / 5 / scale);
    pen.fillStyle = "#ffffffd9";
    pen.fillRect(4, height - 22, bar * scale + 54, 18);
    pen.fillStyle = "#222";
    pen.fillRect(8, height - 14, bar * scale, 3);
    pen.fillText(`${bar} m`, bar * scale + 14, height - 9);
    return count;
  }

  drawSite(pen, scale, frame, show) {
    pen.fillStyle = "#fff";
    pen.fill(this.ground, "evenodd");
    if (show.grades && this.gradeMap) {
      pen.save();
      pen.clip(this.ground, "evenodd");
      pen.imageSmoothingEnabled = false;
      pen.globalAlpha = 0.75;
      pen.drawImage(this.gradeMap, ...this.pane.grade_map.box);
      pen.restore();
    }
    pen.lineWidth = 1 / scale;
    pen.strokeStyle = "#222";
    pen.stroke(this.ground);
    for (const place of this.places) {
      pen.strokeStyle = PLACE_COLOURS[place.role];
      pen.stroke(place.path);
    }
    // A frame records the gates of the second that led up to it.
    const { shut, times } = this.frames;
    const shutNow = shut[times[frame + 1] - times[frame] <= this.data.stride_s ? frame + 1 : frame];
    pen.lineWidth = 3 / scale;
    this.pane.gates.forEach((gate, number) => {
      const isShut = shutNow.includes(number);
      pen.strokeStyle = isShut ? "#d73027" : "#007a59";
      pen.setLineDash(isShut ? [] : [3 / scale, 4 / scale]);
      pen.stroke(outline([gate.line]));
    });
    pen.setLineDash([]);
  }

  // Returns the bodies in view, between this frame and the next, in a list for each colour.
  bodies(frame, time, view, reach, colourBy) {
    const { times, starts, next, x, y, facing, half_width, half_depth, steps } = this.frames;
    const gap = times[frame + 1] - times[frame];
    const share = gap <= this.data.stride_s ? (time - times[frame]) / gap : 0;
    const period = this.pane.period_m;
    const [palette, shadeOf] = this.colouring(frame, colourBy);
    const lists = palette.map((colour) => ({ colour, bodies: [] }));
    const shortest = (change, whole) => change - whole * Math.round(change / whole);
    for (let i = starts[frame]; i < starts[frame + 1]; i++) {
      const j = next[i] < 0 ? i : next[i];
      if (j === i && share > 0.5) continue; // left before the next frame
      let px = x[i] + share * (period ? shortest(x[j] - x[i], period) : x[j] - x[i]);
      if (period) px = (px + period) % period;
      const py = y[i] + share * (y[j] - y[i]);
      if (Math.abs(px - view.x) > reach[0] || Math.abs(py - view.y) > reach[1]) continue;
      const turn = (facing[i] + share * shortest(facing[j] - facing[i], steps.facings)) / steps.facings;
      const body = [px, py, half_depth[i] * steps.size_m, half_width[i] * steps.size_m, 2 * Math.PI * turn];
      lists[Math.min(Math.floor(shadeOf(i)), palette.length - 1)].bodies.push(body);
    }
    return lists;
  }

  colouring(frame, colourBy) {
    const { colours, top, one_in } = this.data;
    const { speed, kind, steps, starts } = this.frames;
    if (colourBy === "kind") return [colours.series, (i) => this.pane.kinds[kind[i]] % colours.series.length];
    const palette = colours[colourBy];
    if (colourBy === "speed") return [palette, (i) => (palette.length * speed[i] * steps.speed_m_s) / top.speed_m_s];
    if (this.densities.frame !== frame) {
      this.densities = { frame, values: localDensities(this.frames, frame, one_in, this.pane.period_m) };
    }
    return [palette, (i) => (palette.length * this.densities.values[i - starts[frame]]) / top.density_per_m2];
  }

  drawPeople(pen, scale, lists, show) {
    const ellipse = ([x, y, depth, width, angle], margin) => {
      pen.beginPath();
      pen.ellipse(x, y, depth + margin, width + margin, angle, 0, 2 * Math.PI);
      pen.fill();
    };
    const isTiny = scale < 4;
    if (show.buffers && scale >= 2) {
      this.pane.buffers_m.forEach((margin, zone) => {
        pen.fillStyle = zone ? "#0000000c" : "#00000026";
        for (const { bodies } of lists) for (const body of bodies) ellipse(body, margin);
      });
    }
    const dot = Math.max(0.42, 1.3 / scale);
    pen.lineWidth = 0.6 / scale;
    pen.strokeStyle = "#222";
    for (const { colour, bodies } of lists) {
      pen.fillStyle = colour;
      for (const body of bodies) {
        if (isTiny) pen.fillRect(body[0] - dot / 2, body[1] - dot / 2, dot, dot);
        else ellipse(body, 0);
        if (scale > 14 || (show.grades && !isTiny)) pen.stroke();
      }
    }
  }

  // A name stands beside its place, clear of the crowd there. One that finds no room waits for a closer zoom.
  drawNames(pen, width, height, scale, view) {
    const taken = [];
    const names = [
      ...this.pane.gates.map((gate) => [`gate: ${gate.name}`, anchorOf(gate.line), "#222"]),
      ...this.places.map((place) => [`${PLACE_WORDS[place.role]}: ${place.name}`, place.at, PLACE_COLOURS[place.role]]),
    ];
    for (const [name, at, colour] of names) {
      const x = width / 2 + scale * (at[0] - view.x);
      const [bottom, top] = at.slice(1).map((y) => height / 2 - scale * (y - view.y));
      if (x < 0 || x > width) continue;
      const text = name.length > 32 ? `${name.slice(0, 31)}…` : name;
      const size = pen.measureText(text).width + 6;
      const left = Math.min(Math.max(x - size / 2, 0), width - size);
      const isFree = (row) => taken.every(([l, r, s]) => Math.abs(r - row) > 16 || l > left + size || left > l + s);
      const row = [top - 11, bottom + 11, top - 29, (top + bottom) / 2].filter((y) => y > 8 && y < height - 8).find(isFree);
      if (row === undefined) continue;
      taken.push([left, row, size]);
      pen.fillStyle = "#ffffffd9";
      pen.fillRect(left, row - 8, size, 16);
      pen.fillStyle = colour;
      pen.fillText(text, left + 3, row + 4);
    }
  }
}
