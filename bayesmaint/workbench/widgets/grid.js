// A table, a page at a time. Editable cells are inputs, which move and paste as a spreadsheet's do.
const PAGE = 40;

export default {
  props: { table: Object },
  data: () => ({ page: 0, draft: null }),
  template: `
    <div class="grid">
      <div class="scroller" :tabindex="table.editable ? -1 : 0" role="group" :aria-label="table.title">
        <table>
          <caption>{{ table.title }}</caption>
          <thead><tr>
            <th v-for="(name, c) in table.columns" scope="col" :class="{ text: table.textual[c] }">{{ name }}</th>
          </tr></thead>
          <tbody><tr v-for="(row, r) in shown" :key="first + r" :class="table.marks?.[first + r]">
            <td v-for="(value, c) in row" :class="{ text: table.textual[c], entry: editable(c) }">
              <input v-if="editable(c)" placeholder=" " autocomplete="off" :data-cell="[first + r, c]"
                :value="draft?.at === String([first + r, c]) ? draft.text : value" :aria-label="label(row, c)"
                @focus="$event.target.select()" @input="type($event, first + r, c)" @blur="commit(first + r, c)"
                @keydown="key($event, first + r, c)" @paste="paste($event, first + r, c)">
              <template v-else>{{ value }}</template>
            </td>
          </tr></tbody>
        </table>
      </div>
      <div v-if="pages > 1" class="pager">
        <q-btn class="repeats" flat dense round icon="chevron_left" aria-label="Earlier rows" :disable="!first" @click="page = at - 1" />
        <span>Rows {{ first + 1 }} to {{ first + shown.length }} of {{ table.rows.length }}</span>
        <q-btn class="repeats" flat dense round icon="chevron_right" aria-label="Later rows" :disable="at === pages - 1" @click="page = at + 1" />
      </div>
    </div>`,
  computed: {
    pages() { return Math.max(1, Math.ceil(this.table.rows.length / PAGE)); },
    at() { return Math.min(this.page, this.pages - 1); },
    first() { return this.at * PAGE; },
    shown() { return this.table.rows.slice(this.first, this.first + PAGE); },
  },
  updated() {
    // A new value from the server drops the selection, and typing would then add to the cell and not replace it.
    const cell = document.activeElement;
    if (!this.draft && cell.dataset.cell && this.$el.contains(cell)) cell.select();
  },
  methods: {
    editable(c) { return !!this.table.editable && this.table.editable[0] <= c && c < this.table.editable[1]; },
    label(row, c) { return [...row.slice(0, this.table.editable[0]), this.table.columns[c]].join(", "); },
    type(event, r, c) { this.draft = { at: String([r, c]), text: event.target.value }; },
    send(r, c, text) {
      this.draft = null;
      this.$emit("entered", r, c - this.table.editable[0], text);
    },
    commit(r, c) { if (this.draft) this.send(r, c, this.draft.text); },
    paste(event, r, c) {
      const text = event.clipboardData.getData("text/plain");
      const { selectionStart, selectionEnd, value } = event.target;
      const isCells = /[\t\r\n]/.test(text);
      if (!text || !(isCells || selectionEnd - selectionStart === value.length)) return;
      event.preventDefault();
      this.send(r, c, isCells ? text : text + "\n"); // the line end tells a pasted cell from a typed one
    },
    async key(event, r, c) {
      if (event.key === "Escape") this.draft = null;
      const sideways = this.draft ? {} : { ArrowLeft: [0, -1], ArrowRight: [0, 1] };
      const move = { Enter: [1, 0], ArrowDown: [1, 0], ArrowUp: [-1, 0], ...sideways }[event.key];
      if (!move) return;
      event.preventDefault();
      this.commit(r, c);
      const row = Math.max(0, Math.min(r + move[0], this.table.rows.length - 1));
      this.page = Math.floor(row / PAGE);
      await this.$nextTick();
      this.$el.querySelector(`[data-cell="${[row, c + move[1]]}"]`)?.focus();
    },
  },
};
