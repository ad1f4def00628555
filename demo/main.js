import { cacheThumbnails, decodeImage, findProduct, layOutPage, listProducts, logVisits, signOut } from './shop.js';

const status = document.querySelector('[role=status]');
const chart = document.querySelector('#chart');
const browse = document.querySelector('#browse');

/** By the id of the button. Each returns what it did. */
const scenarios = {
  async draw() {
    await showPrices();
    return 'Drew 20 bars, and leaked a Paint for each.';
  },
  log() {
    logVisits(200);
    return 'Logged 200 visits.';
  },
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

async function showPrices() {
  const { drawChart } = await import('./chart.js');
  drawChart(Array.from({ length: 20 }, (_, bar) => 55 + 40 * Math.sin(bar / 3 + performance.now() / 4000)));
  chart.dataset.count = Number(chart.dataset.count ?? 0) + 1;
}

function showPage() {
  listProducts();
  layOutPage();
}

for (const [id, run] of Object.entries(scenarios)) {
  document.getElementById(id).addEventListener('click', async () => {
    status.textContent = await run();
  });
}

browse.checked = location.hash === '#browse';
setInterval(function keepBrowsing() {
  if (!browse.checked) return;
  showPage();
  showPrices();
  logVisits(20);
}, 200);

document.querySelector('fieldset').disabled = false;
status.textContent = globalThis.WasmMemory
  ? 'Ready, and traced.'
  : 'Ready, but not traced. Open DevTools, choose Wasm Memory and press Start tracing.';
