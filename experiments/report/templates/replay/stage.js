// Draws one run. `view` is the centre in metres, the zoom, and which of the data's views it is. Zoom 1 fits the site.

const MOST_NAMED = 30; // of each colour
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

class Stage {
  constructor(canvas, data, pane, frames) {
    Object.assign(this, { canvas, data, pane, frames, densities: { frame: -1 } });
    // For each view, its parts by the number of their floor.
    this.parts = pane.views.map((view) => new Map(view.parts.map((part) => [part.floor, new Part(part, pane.floors[part.floor])])));
  }

  scale(view) {
    const [across, up] = this.data.views[view.number].size_m;
    return view.zoom * Math.min((this.canvas.clientWidth - 16) / across, (this.canvas.clientHeight - 16) / up);
  }

  // Draws the crowd at `time`, and returns how many people its frame holds, and how many of them the view does.
  draw(time, view, show) {
    const { pen, width, height } = prepare(this.canvas);
    const scale = this.scale(view);
    const frame = Math.max(lastAtMost(this.frames.times, time), 0);
    const count = this.frames.starts[frame + 1] - this.frames.starts[frame];
    if (!(scale > 0)) return [count, count]; // the player is hidden
    pen.save();
    pen.transform(scale, 0, 0, -scale, width / 2 - scale * view.x, height / 2 + scale * view.y);
    // A frame records the gates of the second that led up to it.
    const { shut, times } = this.frames;
    const shutNow = shut[times[frame + 1] - times[frame] <= this.data.stride_s ? frame + 1 : frame];
    for (const part of this.parts[view.number].values()) part.draw(pen, scale, shutNow, show);
    const reach = [width / 2 / scale + 3, height / 2 / scale + 3];
    const [lists, here] = this.bodies(frame, time, view, reach, show.colour);
    this.drawPeople(pen, scale, lists, show);
    pen.restore();
    this.drawNames(pen, width, height, scale, view, show.names);
    const bar = roundDown(width / 5 / scale);
    pen.fillStyle = "#ffffffd9";
    pen.fillRect(4, height - 22, bar * scale + 54, 18);
    pen.fillStyle = "#222";
    pen.fillRect(8, height - 14, bar * scale, 3);
    pen.fillText(`${bar} m`, bar * scale + 14, height - 9);
    return [count, here];
  }

  // Returns the bodies in view, between this frame and the next, in a list for each colour,
  // and the number of people on what the view shows of its floors.
  bodies(frame, time, view, reach, colourBy) {
    const { times, starts, next, x, y, floor, facing, half_width, half_depth, steps } = this.frames;
    const gap = times[frame + 1] - times[frame];
    const share = gap <= this.data.stride_s ? (time - times[frame]) / gap : 0;
    const period = this.pane.period_m;
    const [palette, shadeOf] = this.colouring(frame, colourBy);
    const lists = palette.map((colour) => ({ colour, bodies: [] }));
    const shortest = (change, whole) => change - whole * Math.round(change / whole);
    const parts = this.parts[view.number];
    const turned = this.data.views[view.number].turn_rad ?? 0;
    let here = 0;
    for (let i = starts[frame]; i < starts[frame + 1]; i++) {
      const j = next[i] < 0 ? i : next[i];
      const part = parts.get(floor[share > 0.5 ? j : i]);
      if (!part) continue;
      // Each end of a move lies on its own floor, so that nobody overshoots the end of a stair in the stack.
      const from = (parts.get(floor[i]) ?? part).matrix, to = (parts.get(floor[j]) ?? part).matrix;
      const x0 = from[0] * x[i] + from[2] * y[i] + from[4], y0 = from[1] * x[i] + from[3] * y[i] + from[5];
      const dx = to[0] * x[j] + to[2] * y[j] + to[4] - x0, dy = to[1] * x[j] + to[3] * y[j] + to[5] - y0;
      const px = period ? (x0 + share * shortest(dx, period) + period) % period : x0 + share * dx;
      const py = y0 + share * dy;
      if (!part.shows(px, py)) continue;
      here++;
      if (j === i && share > 0.5) continue; // left before the next frame
      if (Math.abs(px - view.x) > reach[0] || Math.abs(py - view.y) > reach[1]) continue;
      const turn = (facing[i] + share * shortest(facing[j] - facing[i], steps.facings)) / steps.facings;
      const body = [px, py, half_depth[i] * steps.size_m, half_width[i] * steps.size_m, 2 * Math.PI * turn + turned];
      lists[Math.min(Math.floor(shadeOf(i)), palette.length - 1)].bodies.push(body);
    }
    return [lists, here];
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
  drawNames(pen, width, height, scale, view, withPlaces) {
    const taken = [];
    const write = (text, left, row, size, colour) => {
      taken.push([left, row, size]);
      pen.fillStyle = "#ffffffd9";
      pen.fillRect(left, row - 8, size, 16);
      pen.fillStyle = colour;
      pen.fillText(text, left + 3, row + 4);
    };
    pen.font = `bold ${FONT}`;
    for (const [text, y] of this.pane.views[view.number].labels) {
      write(text, 4, height / 2 - scale * (y - view.y), pen.measureText(text).width + 6, "#222");
    }
    pen.font = FONT;
    // Names would bury the whole stack, so there they wait for a zoom too.
    if (!withPlaces || (this.data.views[view.number].stacked && view.zoom === 1)) return;
    const inView = [...this.parts[view.number].values()]
      .flatMap((part) => part.names())
      .map(([name, [x, ...ys], colour]) => [name, colour, width / 2 + scale * (x - view.x), ...ys.map((y) => height / 2 - scale * (y - view.y))])
      .filter(([, , x, bottom, top]) => x >= 0 && x <= width && bottom > -40 && top < height + 40);
    // So would the names of hundreds of camps.
    const counts = {};
    for (const [, colour] of inView) counts[colour] = (counts[colour] ?? 0) + 1;
    for (const [name, colour, x, bottom, top] of inView) {
      if (counts[colour] > MOST_NAMED) continue;
      const text = name.length > 32 ? `${name.slice(0, 31)}…` : name;
      const size = pen.measureText(text).width + 6;
      const left = Math.min(Math.max(x - size / 2, 0), width - size);
      const isFree = (row) => taken.every(([l, r, s]) => Math.abs(r - row) > 16 || l > left + size || left > l + s);
      const row = [top - 11, bottom + 11, top - 29, (top + bottom) / 2].filter((y) => y > 8 && y < height - 8).find(isFree);
      if (row !== undefined) write(text, left, row, size, colour);
    }
  }
}
