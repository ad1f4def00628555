// A worker that plays the traced page: it fills a ledger, then keeps allocating and freeing. It sends a batch when
// asked, as the real page does once the last one is acknowledged.
import { ScriptedApp } from '../../test/panel/page/scripted-app.ts';

const EVENTS_PER_BATCH = 2000;

const app = new ScriptedApp();
let stacks = [];
let seed = 1;
let backlog = 1;

function random(bound) {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % bound;
}

/** Every site has a caller of its own, which is the most rows that a table can get. */
function fill({ blockCount, siteCount }) {
  app.load();
  stacks = Array.from({ length: siteCount }, (_, site) =>
    app.stack(`main > dispatch > route${site % 20} > feature${site % 400} > step${site % 2000} > handler${site}`),
  );
  for (let block = 0; block < blockCount; block++) {
    app.wait(0.06);
    app.allocate(stacks[block < siteCount ? block : random(siteCount)], 8 + random(400));
  }
}

function work() {
  for (let event = 0; event < EVENTS_PER_BATCH; event += 2) {
    app.wait(0.1);
    const stack = stacks[random(stacks.length)];
    const block = app.allocate(stack, 8 + random(400));
    if (event % 40 !== 0) app.free(stack, block);
  }
}

self.onmessage = ({ data }) => {
  if (data) fill(data);
  if (backlog === 0) work();
  const batch = app.batcher.next();
  backlog = batch.backlog;
  self.postMessage({ json: JSON.stringify(batch), backlog });
};
