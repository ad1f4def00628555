// A minified build with no map, in which the app shares a chunk with a library's glue, and the framework has its own.
import { expect, test } from 'vitest';
import { buildReport } from '../../src/analysis/report.ts';
import { select } from '../../src/analysis/select.ts';
import { Symbolicator } from '../../src/symbols/symbolicator.ts';
import { traceOf } from '../../src/trace/write-trace.ts';
import { buildRealm } from '../support/build-trace.ts';
import { bytesOf } from './helpers.ts';

const [APP, UI] = ['https://app.test/app.js', 'https://app.test/ui.js'];
const PADDING = ';'.repeat(300);

/** A World has three wrappers inside, all of a class called `e`. */
function reportOf(uiText: string) {
  const appText = `import{r}from"./ui.js";${PADDING}w.__wbg_new(w.__wbindgen_throw);${PADDING}r(()=>new p.World)`;
  const parts = [1, 2, 3].map(
    (n) => `0..1100 step 100 | run@${UI}:1 > view@${APP}:1 > e@${APP}:1 > func[${n}] | 900 | lives=10 finalized`,
  );
  const realm = buildRealm(parts.join('\n'));
  const columns = { run: PADDING.length, view: appText.indexOf('new p.') + 1, e: appText.indexOf('w.__wbg') + 1 };
  for (const frame of realm.frames) if (!frame.wasm) frame.column = columns[frame.function];
  realm.wrappers = realm.sites.map((_, site) => ({ site, type: 'e', finalizer: true, liveCount: 0, deadCount: 0 }));
  new Symbolicator().resolveSync(realm, { read: (url) => ({ [APP]: bytesOf(appText), [UI]: bytesOf(uiText) })[url] });
  return buildReport(select(traceOf([realm])));
}

test("the app's chunk is blamed and not the one that calls it back, and one construction is one object", () => {
  expect(reportOf(`${PADDING}export const r=(f)=>f()`).verdict).toMatch(
    /^Left to finalizers: view \(app.js:1:\d+\) dropped 12 World, .* a source map is needed to name your line\.$/,
  );
});

test('a chunk that loads the glue itself is the app', () => {
  expect(reportOf(`${PADDING}(await import("./app.js")).view()`).suspects[0].title.file).toBe(UI);
});
