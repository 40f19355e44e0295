// One series of a page: unpacked from its columns, and cut down to what a chart's pixels can show.

function runningSum(steps) {
  let total = 0;
  return steps.map((step) => (total += step));
}

/** The first index whose entry is at least `target`, in rising numbers. */
function firstFrom(numbers, target) {
  let low = 0;
  let high = numbers.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (numbers[middle] < target) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A cycle hides how far the values strayed from it, so that gets a panel of its own. */
function departures(panel) {
  const { value, level } = panel;
  return {
    ...panel,
    title: "its distance from the expected level",
    isLog: false,
    value: value.map((own, at) => (level[at] === null ? null : Number((own - level[at]).toPrecision(4)))),
    level: level.map((own) => (own === null ? null : 0)),
  };
}

class Series {
  constructor(picture) {
    Object.assign(this, picture);
    this.isCalendar = picture.clock === "naive" || picture.clock === "aware";
    this.time = runningSum(picture.time).map((units) => picture.origin + units * picture.unit);
    this.seq = runningSum(picture.seq);
    const last = this.time.length - 1;
    const [start, end] = picture.whole ?? [this.time[0], this.time[last]];
    this.whole = [start, end > start ? end : start + 1];
    this.datesOnly = this.isCalendar && this.time.every((time) => time % 86400 === 0);

    if (picture.isSeasonal && picture.panels.length === 1) this.panels = [...picture.panels, departures(picture.panels[0])];
    this.findings = picture.findings.map((each) => ({ ...each, start: each.start + this.offset, end: each.end + this.offset }));
    const { regime, words } = picture.episodes;
    this.starts = runningSum(picture.episodes.at);
    this.episodes = this.starts.map((first, index) => ({
      ...this.regimes[regime[index]], first, regime: regime[index], words: words[index],
      start: this.time[first], end: this.time[this.starts[index + 1] ?? last],
    }));
  }

  /** The regimes for which an id stood in turn, each with its part [first, stop) of these rising ticks. */
  holders(id, ticks) {
    const own = [...this.regimes.keys()].filter((regime) => this.ids[regime] === id);
    if (!own.length) return [{ id, regime: null, first: 0, stop: ticks.length }];
    const edges = own.map((regime) => firstFrom(ticks, this.seq[this.episodes.find((each) => each.regime === regime).first]));
    return own
      .map((regime, turn) => ({ id, regime, first: turn ? edges[turn] : 0, stop: edges[turn + 1] ?? ticks.length }))
      .filter(({ first, stop }) => first < stop);
  }

  /** Dates go to plotly as text, since it would read a number in the browser's time zone. */
  toAxis(time) {
    if (!this.isCalendar) return time;
    const tenths = Math.round(time * 1e4);
    const milliseconds = Math.floor(tenths / 10);
    return new Date(milliseconds).toISOString().slice(0, -1).replace("T", " ") + (tenths - milliseconds * 10);
  }

  fromAxis(place) {
    if (!this.isCalendar) return Number(place);
    const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = place.split(/[- :]/).map(Number);
    return Date.UTC(year, month - 1, day, hour, minute) / 1000 + second;
  }

  moment(time) {
    if (!this.isCalendar) return String(Number(time.toPrecision(12)));
    const text = this.toAxis(time).slice(0, -1);
    return this.datesOnly ? text.slice(0, 10) : text.replace(/\.000$/, "");
  }

  episodeAt(index) {
    const episode = this.episodes[firstFrom(this.starts, index + 1) - 1];
    return episode?.regime >= 0 ? episode : undefined;
  }

  /** The points in `range` and one more on each side, as [first, stop) for each pixel that has any. */
  pixels([from, to], width) {
    const end = Math.min(firstFrom(this.time, to) + 1, this.time.length);
    const last = to >= this.time.at(-1) ? this.time.length : end;
    const pixelOf = (index) => Math.floor(((this.time[index] - from) / (to - from)) * width);
    const groups = [];
    let first = Math.max(firstFrom(this.time, from) - 1, 0);
    const isSparse = last - first <= width;
    for (let index = first + 1; index <= last; index++) {
      if (index === last || isSparse || pixelOf(index) !== pixelOf(first)) {
        groups.push([first, index]);
        first = index;
      }
    }
    return groups;
  }

  /** Each pixel's first, lowest, highest and last point: the line looks as it would with all of them. */
  outline({ value }, pixels) {
    const longGap = Math.max(3, Math.round(pixels.length / 50));
    let empty = 0;
    return pixels.flatMap(([first, stop]) => {
      while (first < stop && value[first] === null) first++;
      while (first < stop && value[stop - 1] === null) stop--;
      empty = first === stop ? empty + 1 : 0;
      if (empty) return empty === longGap ? [stop - 1] : []; // a missing cell breaks the line only in a long gap
      let low = first;
      let high = first;
      for (let index = first + 1; index < stop; index++) {
        if (value[index] === null) continue;
        if (value[index] < value[low]) low = index;
        if (value[index] > value[high]) high = index;
      }
      return [...new Set([first, low, high, stop - 1])].sort((a, b) => a - b);
    });
  }

  /** A column's mean over each pixel, with every point weighed by the ticks that it stands for. */
  means(column, pixels) {
    return pixels.map(([first, stop]) => {
      let sum = 0;
      let ticks = 0;
      for (let index = first; index < stop; index++) {
        const weight = (this.seq[index + 1] ?? this.seq[index] + 1) - this.seq[index];
        sum += column[index] * weight;
        ticks += weight;
      }
      return sum / ticks;
    });
  }

  truthRuns() {
    const runs = [];
    this.truth.label.forEach((label, index) => {
      if (runs.length) runs.at(-1).end = this.time[index];
      if (label !== runs.at(-1)?.regime) runs.push({ regime: label, start: this.time[index], end: this.time[index] });
    });
    return runs.filter((run) => run.regime >= 0);
  }
}

/** Spans by regime. Each is at least a pixel wide, so that none vanishes, and those that then touch are joined. */
function visibleSpans(spans, [from, to], width) {
  const pixel = (to - from) / width;
  const byRegime = new Map();
  for (const { regime, start, end } of spans) {
    if (regime < 0 || end < from || start > to) continue;
    if (!byRegime.has(regime)) byRegime.set(regime, []);
    const own = byRegime.get(regime);
    const left = Math.max(start, from);
    const right = Math.max(Math.min(end, to), left + pixel);
    if (own.length && left <= own.at(-1)[1]) own.at(-1)[1] = right;
    else own.push([left, right]);
  }
  return byRegime;
}
