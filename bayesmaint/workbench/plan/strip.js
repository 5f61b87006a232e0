// The plan's entries on a line of years, under the chart and on its scale. Each can be dragged, or moved by keyboard.
const PAUSE = 120;

export default {
  props: { entries: Array, start: Number, end: Number, step: Number, windows: Array, origin: String, margins: Array },
  data: () => ({ held: null, timer: null }),
  template: `
    <div class="strip" :style="{ margin: '0 ' + margins[1] + 'px 0 ' + margins[0] + 'px' }" ref="line">
      <i v-for="w in windows" class="window" :style="{ left: (100 * w) / end + '%' }" :title="'Survey window: ' + when(w)" />
      <div v-for="e in entries" :key="e.index" class="handle" :class="{ repair: e.repair }" role="slider" tabindex="0"
        :style="{ left: (100 * time(e)) / end + '%' }" :aria-label="e.name" :aria-valuenow="time(e)"
        :aria-valuemin="start" :aria-valuemax="end" :aria-valuetext="when(time(e))" :title="e.name + ', ' + when(time(e))"
        @pointerdown="grab($event, e)" @pointermove="follow($event, e)" @pointerup="drop" @pointercancel="drop"
        @keydown="key($event, e)">
        <b>{{ origin ? month(time(e)) : +time(e).toFixed(2) }}</b><span>{{ e.name }}</span>
      </div>
    </div>`,
  watch: {
    // The time in hand stands until the server has it too.
    entries(now) {
      const held = this.held;
      if (held && !held.grip && !this.timer && now.some((e) => e.index === held.index && e.time === held.time)) this.held = null;
    },
  },
  methods: {
    time(e) { return this.held?.index === e.index ? this.held.time : e.time; },
    // The month in which a time falls. Only a label: the server works out the day.
    month(time) {
      const day = new Date(this.origin);
      if (Number.isInteger(time)) return day.getUTCFullYear() + time + this.origin.slice(4, 7);
      return new Date(+day + Math.floor(time * 365.25 + 1e-4) * 864e5).toISOString().slice(0, 7);
    },
    when(time) { return (this.origin ? this.month(time) + ", " : "") + "year " + +time.toFixed(2); },
    nearestStop(wanted) {
      if (!this.windows.length) return +(Math.round(wanted / this.step) * this.step).toFixed(6);
      return this.windows.reduce((best, w) => (Math.abs(w - wanted) < Math.abs(best - wanted) ? w : best));
    },
    nextStops(time, way) {
      if (!this.windows.length) return [1, 2].map((steps) => time + way * steps * this.step);
      return this.windows.filter((w) => way * (w - time) > 0).sort((a, b) => way * (a - b));
    },
    grab(event, e) {
      event.currentTarget.setPointerCapture(event.pointerId);
      this.held = { index: e.index, time: this.time(e), grip: { x: event.clientX, time: this.time(e) } };
    },
    follow(event, e) {
      const grip = this.held?.index === e.index && this.held.grip;
      if (grip && (grip.moved ||= Math.abs(event.clientX - grip.x) > 3))
        this.move(e, grip.time + ((event.clientX - grip.x) / this.$refs.line.clientWidth) * this.end);
    },
    drop() {
      if (!this.held) return;
      this.held.grip = null;
      if (!this.timer && this.entries.some((e) => e.index === this.held.index && e.time === this.held.time)) this.held = null;
    },
    move(e, wanted) {
      const time = this.nearestStop(wanted);
      if (time === this.time(e) || time <= this.start || time > this.end) return false;
      if (this.entries.some((other) => other !== e && Math.abs(other.time - time) < 1e-6)) return false;
      if (this.held?.index !== e.index) this.send();
      this.held = { ...(this.held?.index === e.index ? this.held : {}), index: e.index, time };
      this.timer ??= setTimeout(this.send, PAUSE);
      return true;
    },
    send() {
      if (!this.timer) return;
      clearTimeout(this.timer);
      this.timer = null;
      this.$emit("moved", this.held.index, this.held.time);
      const held = this.held;
      if (!held.grip && this.entries.some((e) => e.index === held.index && e.time === held.time)) this.held = null;
    },
    key(event, e) {
      const way = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (way) this.nextStops(this.time(e), way).some((time) => this.move(e, time));
      else if (["Delete", "Backspace"].includes(event.key)) this.remove(event, e);
      else return;
      event.preventDefault();
    },
    remove(event, e) {
      const time = this.time(e);
      this.send();
      this.held = null;
      event.target.blur(); // the next entry takes over this handle, and a second press must not remove that too
      this.$emit("removed", time);
    },
  },
};
