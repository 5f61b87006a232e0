// What keys, clicks and dropped files do anywhere on a page.
const TABLE = /\.(csv|tsv|txt|xlsx|xlsm|xls|ods)$/i;

// The browser's own undo would put old text into whichever field was last typed in, as if the user had typed it there.
// So the keys go to the document's history, once the field has handed over what was typed.
function step(name) {
  const field = document.activeElement;
  if (field.matches("input, textarea")) field.blur();
  setTimeout(() => emitEvent(name));
}

// Text that waits for a button, such as a new name, is not in the document yet.
const holdsOwnText = (field) => field === document.activeElement && field.closest?.(".adder") && field.value;

addEventListener("keydown", (event) => {
  const letter = event.key?.toLowerCase();
  if (!(event.ctrlKey || event.metaKey) || event.altKey || !["z", "y"].includes(letter) || holdsOwnText(event.target)) return;
  event.preventDefault();
  step(letter === "y" || event.shiftKey ? "redo" : "undo");
}, true);

addEventListener("beforeinput", (event) => {
  const name = { historyUndo: "undo", historyRedo: "redo" }[event.inputType]; // as from the browser's menu
  if (!name || holdsOwnText(event.target)) return;
  event.preventDefault();
  step(name);
}, true);

// The second click of a double click would land on whatever button has taken the place of the first.
addEventListener("click", (event) => {
  if (event.detail > 1 && event.target.closest(".q-btn:not(.repeats)")) event.stopPropagation();
}, true);

// A form that is built again gives the cursor back to the field that had it.
let cursor = null;
addEventListener("focusin", (event) => (cursor = event.target.matches("input[data-key]") ? event.target : null));
addEventListener("pointerdown", () => (cursor = null), true);
new MutationObserver(() => {
  if (!cursor || cursor.isConnected || document.activeElement !== document.body) return;
  document.querySelector(`input[data-key="${CSS.escape(cursor.dataset.key)}"]`)?.focus();
}).observe(document.body, { childList: true, subtree: true });

// A file goes to the button that it is dropped on, or else to the nearest that takes its kind.
function pickerFor(file, target) {
  const isTable = TABLE.test(file.name);
  const onThisCard = isTable ? target.closest(".card")?.querySelector(".picker.drop") : null;
  return target.closest(".picker") ?? onThisCard ?? document.querySelector(isTable ? ".takes-table" : ".takes-document");
}

addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault(), true);
addEventListener("drop", (event) => {
  const files = event.dataTransfer.files;
  if (!files.length) return;
  event.preventDefault();
  event.stopPropagation();
  event.target.closest(".q-uploader__dnd")?.dispatchEvent(new DragEvent("dragleave", { bubbles: true }));
  const input = pickerFor(files[0], event.target)?.querySelector("input[type=file]");
  if (!input || files.length > 1) {
    const message = input ? "Drop one file at a time." : "This page takes no such file.";
    return void Quasar.Notify.create({ type: "negative", message });
  }
  input.files = files;
  input.dispatchEvent(new Event("change"));
}, true);
