import { cacheThumbnails, decodeImage, findProduct, layOutPage, listProducts, signOut } from './shop.js';

const status = document.querySelector('[role=status]');
const browse = document.querySelector('#browse');

/** By the id of the button. Each returns what it did. */
const scenarios = {
  leak() {
    findProducts(100);
    return 'Leaked 100 statements.';
  },
  'rust-leak'() {
    cacheThumbnails(10);
    return 'Leaked 10 blocks in Rust.';
  },
  'double-free'() {
    signOut();
    return 'Freed one block twice.';
  },
  spike() {
    decodeImage();
    return 'Allocated and freed 1 MiB.';
  },
  healthy() {
    showPage();
    return 'Listed 20 products and freed everything.';
  },
};

function findProducts(count) {
  for (let id = 1; id <= count; id++) findProduct(id);
}

function showPage() {
  listProducts();
  layOutPage();
}

for (const [id, run] of Object.entries(scenarios)) {
  document.getElementById(id).addEventListener('click', () => {
    status.textContent = run();
  });
}

browse.checked = location.hash === '#browse';
setInterval(function keepBrowsing() {
  if (!browse.checked) return;
  showPage();
  findProducts(10);
}, 200);

document.querySelector('fieldset').disabled = false;
status.textContent = globalThis.WasmMemory
  ? 'Ready, and traced.'
  : 'Ready, but not traced. Open DevTools, choose Wasm Memory and press Start tracing.';
