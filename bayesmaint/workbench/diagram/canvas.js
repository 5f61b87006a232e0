// The diagram as SVG. It keeps only the view and the gesture in hand, and reports each finished edit to the server.
const SLOP = 4;
const STEP = 10;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export default {
  props: { nodes: Array, selected: Number, openings: Number, sizes: Object },
  data: () => ({ view: { x: 0, y: 0, zoom: 1 }, gesture: null, moved: {}, arc: null }),
  template: `
    <div class="canvas">
      <svg ref="svg" role="group" aria-label="Diagram" @pointerdown="begin($event, 'pan')" @pointermove="follow"
        @pointerup="finish" @pointercancel="gesture = null" @dblclick="addHere" @wheel="wheel">
        <marker id="arrow" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="7" markerHeight="7" orient="auto">
          <path d="M0 0L10 5L0 10z" fill="#55616d" />
        </marker>
        <g :transform="'translate(' + view.x + ' ' + view.y + ') scale(' + view.zoom + ')'">
          <g v-for="a in arcs" :key="a.id" class="arc" :class="{ known: a.known, chosen: arc === a.id }"
            :data-arc="a.name" tabindex="-1" @pointerdown.stop="arc = a.id" @keydown.delete="act('disconnect', ...a.ends)">
            <path :d="a.path" class="reach" /><path :d="a.path" marker-end="url(#arrow)" />
          </g>
          <g v-for="n in placed" :key="n.key" class="node" :class="[n.kind, { chosen: n.key === selected }]"
            :transform="'translate(' + (n.x - sizes.width / 2) + ' ' + (n.y - n.height / 2) + ')'" tabindex="0"
            role="group" :aria-label="n.kind + ' node ' + n.name + ' ' + n.fault" :data-node="n.name"
            @pointerdown.stop="begin($event, 'move', n)" @keydown.self="key($event, n)">
            <title>{{ n.name }}{{ n.label ? ': ' + n.label : '' }}{{ n.fault ? ' (' + n.fault + ')' : '' }}</title>
            <path class="body" :d="outline(n)" />
            <text class="name" :x="sizes.width / 2" y="20">{{ n.caption }}</text>
            <g v-for="(s, i) in n.states" class="state" :class="{ known: n.known === i }" role="button"
              :transform="'translate(10 ' + (sizes.head + i * sizes.row) + ')'" :tabindex="n.key === selected ? 0 : -1"
              :aria-pressed="n.known === i" :aria-label="n.name + ' = ' + s.name"
              @pointerdown.stop="begin($event, 'move', n, i)" @keydown.enter.space.prevent="act('observe', n.key, i)">
              <title>{{ s.name }}: click to {{ n.known === i ? 'take back this evidence' : 'set as evidence' }}</title>
              <rect class="track" :width="sizes.width - 20" :height="sizes.row - 2" rx="3" />
              <rect class="share" :width="(sizes.width - 20) * s.share" :height="sizes.row - 2" rx="3" />
              <text x="5" y="13">{{ s.caption }}</text>
              <text class="figure" :x="sizes.width - 24" y="13">{{ s.figure }}</text>
            </g>
            <text class="foot" :x="sizes.width / 2" :y="n.height - 13">{{ n.foot }}</text>
            <g v-if="n.fault" class="fault"><circle cx="8" cy="4" r="9" /><text x="8" y="9">!</text></g>
            <g v-if="n.states.length" class="port" :transform="'translate(' + sizes.width + ' ' + n.height / 2 + ')'"
              @pointerdown.stop="begin($event, 'connect', n)">
              <title>Drag to another node, to draw an arc</title>
              <circle class="reach" r="15" cx="5" /><circle r="8" /><path d="M-2 -4L3 0L-2 4" />
            </g>
          </g>
          <g v-for="a in arcs.filter((a) => a.id === arc)" class="cut" :transform="'translate(' + a.middle + ')'"
            @pointerdown.stop="act('disconnect', ...a.ends)">
            <title>Remove this arc</title><circle r="11" /><path d="M-4 -4L4 4M4 -4L-4 4" />
          </g>
          <path v-if="gesture?.kind === 'connect' && gesture.to" class="band" marker-end="url(#arrow)"
            :d="'M' + gesture.from + 'L' + gesture.to" />
        </g>
      </svg>
      <div class="zoom">
        <q-btn class="repeats" flat dense icon="add" aria-label="Zoom in" title="Zoom in" @click="zoomBy(1.25)" />
        <q-btn class="repeats" flat dense icon="remove" aria-label="Zoom out" title="Zoom out" @click="zoomBy(0.8)" />
        <q-btn class="repeats" flat dense icon="fit_screen" aria-label="Show all" title="Show all" @click="fit" />
      </div>
    </div>`,
  computed: {
    placed() { return this.nodes.map((n) => ({ ...n, ...this.moved[n.key] })); },
    arcs() {
      const byKey = Object.fromEntries(this.placed.map((n) => [n.key, n]));
      return this.placed.flatMap((child) => child.parents.map((key) => {
        const parent = byKey[key];
        const bend = this.bend(parent, child);
        const [from, to] = [this.edge(parent, bend), this.edge(child, bend)];
        return {
          id: key + ">" + child.key, ends: [key, child.key], name: parent.name + " to " + child.name,
          known: child.kind === "decision", path: `M${from}Q${bend} ${to}`,
          middle: [0, 1].map((i) => (from[i] + 2 * bend[i] + to[i]) / 4),
        };
      }));
    },
  },
  watch: {
    openings() { this.$nextTick(this.fit); },
    nodes(now, before) {
      // A node that was moved here stays put until the server's position for it changes.
      for (const key of Object.keys(this.moved)) {
        const [a, b] = [now, before].map((list) => list.find((n) => n.key == key));
        if (this.gesture?.node?.key != key && (!a || !b || a.x !== b.x || a.y !== b.y)) delete this.moved[key];
      }
      if (now.length !== before.length && !now.every(this.inView)) this.$nextTick(this.fit);
    },
  },
  mounted() {
    this.observer = new ResizeObserver(() => this.fit());
    this.observer.observe(this.$refs.svg);
  },
  unmounted() { this.observer.disconnect(); },
  methods: {
    act(...words) { this.$emit("act", words); },
    outline(n) {
      const [w, h] = [this.sizes.width, n.height];
      if (n.kind === "decision") return `M0 0H${w}V${h}H0z`;
      if (n.kind !== "chance") return `M18 0H${w - 18}L${w} ${h / 2}L${w - 18} ${h}H18L0 ${h / 2}z`;
      return `M22 0H${w - 22}q22 0 22 22V${h - 22}q0 22 -22 22H22q-22 0 -22 -22V22q0 -22 22 -22z`;
    },
    // The control point of an arc: its middle, or to one side where a straight arc would pass behind a node.
    bend(a, b) {
      const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
      const at = (side) => [(a.x + b.x) / 2 + (side * (b.y - a.y)) / length, (a.y + b.y) / 2 - (side * (b.x - a.x)) / length];
      const others = this.placed.length > 80 ? [] : this.placed.filter((n) => n !== a && n !== b);
      const clear = ([x, y]) => [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8].every((t) => {
        const along = (p, c, q) => (1 - t) ** 2 * p + 2 * t * (1 - t) * c + t ** 2 * q;
        return !others.some((n) => this.covers(n, [along(a.x, x, b.x), along(a.y, y, b.y)], 6));
      });
      return [0, 90, -90, 180, -180, 280, -280].map(at).find(clear) ?? at(0);
    },
    covers(n, [x, y], margin = 0) {
      return Math.abs(x - n.x) < this.sizes.width / 2 + margin && Math.abs(y - n.y) < n.height / 2 + margin;
    },
    edge(n, [x, y]) {
      const reach = Math.max(Math.abs(x - n.x) / (this.sizes.width / 2 + 3), Math.abs(y - n.y) / (n.height / 2 + 3)) || 1;
      return [n.x + (x - n.x) / reach, n.y + (y - n.y) / reach];
    },
    point(event) {
      const box = this.$refs.svg.getBoundingClientRect();
      return [(event.clientX - box.left - this.view.x) / this.view.zoom, (event.clientY - box.top - this.view.y) / this.view.zoom];
    },
    inView(n) {
      const { x, y, zoom } = this.view;
      const box = this.$refs.svg.getBoundingClientRect();
      const within = (centre, half, room) => centre - half * zoom >= 0 && centre + half * zoom <= room;
      return within(x + n.x * zoom, this.sizes.width / 2, box.width) && within(y + n.y * zoom, n.height / 2, box.height);
    },
    fit() {
      if (!this.nodes.length) return void (this.view = { x: 0, y: 0, zoom: 1 });
      const box = this.$refs.svg.getBoundingClientRect();
      const xs = this.nodes.flatMap((n) => [n.x - this.sizes.width / 2, n.x + this.sizes.width / 2]);
      const ys = this.nodes.flatMap((n) => [n.y - n.height / 2, n.y + n.height / 2]);
      const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
      const zoom = Math.max(0.02, Math.min(1.1, (box.width - 56) / (right - left), (box.height - 56) / (bottom - top)));
      this.view = { zoom, x: (box.width - (left + right) * zoom) / 2, y: (box.height - (top + bottom) * zoom) / 2 };
    },
    zoomBy(factor, event) {
      const box = this.$refs.svg.getBoundingClientRect();
      const [x, y] = event ? [event.clientX - box.left, event.clientY - box.top] : [box.width / 2, box.height / 2];
      const zoom = Math.max(0.02, Math.min(3, this.view.zoom * factor));
      const by = zoom / this.view.zoom;
      this.view = { zoom, x: x - (x - this.view.x) * by, y: y - (y - this.view.y) * by };
    },
    wheel(event) {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY / 400), event);
    },
    addHere(event) {
      const at = this.point(event);
      if (!this.placed.some((n) => this.covers(n, at, 20))) this.act("add", ...at);
    },
    begin(event, kind, node, state) {
      if (event.button) return;
      this.arc = null;
      this.$refs.svg.setPointerCapture(event.pointerId);
      this.gesture = { kind, node, state, start: [event.clientX, event.clientY], from: this.point(event), to: null };
    },
    follow(event) {
      const g = this.gesture;
      if (!g || (!g.to && Math.hypot(event.clientX - g.start[0], event.clientY - g.start[1]) < SLOP)) return;
      g.to = this.point(event);
      const [dx, dy] = [g.to[0] - g.from[0], g.to[1] - g.from[1]];
      if (g.kind === "move") this.moved[g.node.key] = { x: g.node.x + dx, y: g.node.y + dy };
      if (g.kind === "pan") Object.assign(this.view, { x: this.view.x + dx * this.view.zoom, y: this.view.y + dy * this.view.zoom });
    },
    finish() {
      const g = this.gesture;
      this.gesture = null;
      if (!g) return;
      if (!g.to) return g.state === undefined ? this.act("choose", g.node?.key ?? null) : this.act("observe", g.node.key, g.state);
      if (g.kind === "move") this.act("move", g.node.key, this.moved[g.node.key].x, this.moved[g.node.key].y);
      const target = g.kind === "connect" && this.placed.findLast((n) => n.key !== g.node.key && this.covers(n, g.to, 8));
      if (target) this.act("connect", g.node.key, target.key);
    },
    key(event, n) {
      const arrow = ARROWS[event.key];
      if (arrow) {
        const step = event.shiftKey ? 5 * STEP : STEP;
        const to = (this.moved[n.key] = { x: n.x + step * arrow[0], y: n.y + step * arrow[1] });
        this.act("nudge", n.key, to.x, to.y);
      } else if (["Delete", "Backspace"].includes(event.key)) this.act("remove", n.key);
      else if (["Enter", " "].includes(event.key)) this.act("choose", n.key);
      else if (event.key === "F2") this.act("rename", n.key);
      else return;
      event.preventDefault();
    },
  },
};
