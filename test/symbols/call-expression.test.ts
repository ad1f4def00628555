import { expect, test } from 'vitest';
import { calleeOf, titleOf } from '../../src/analysis/titles.ts';
import { callExpression } from '../../src/symbols/call-expression.ts';
import { buildRealm } from '../support/build-trace.ts';

const MINIFIED = 'var a=1;'.repeat(40);

test.each([
  ['const statement = this.db.^prepare(sql);', 'db.prepare'],
  ['const image = ^new cv.Mat(rows, 4);', 'new cv.Mat'],
  ['parser?.^parse<Tree>(text)', 'parser.parse'],
  ['make().^clone()', 'clone'],
  ['run.^call(null)', undefined],
  ['const width = image.^cols;', undefined],
  [`${MINIFIED}e.^prepare(t)`, 'prepare'],
  [`${MINIFIED}e.^Bb(t)`, undefined],
  [`${MINIFIED}^new t(1)`, undefined],
])('the call at ^ in case %#', (line, call) => {
  expect(callExpression(line.replace('^', ''), line.indexOf('^'))).toBe(call);
});

test.each([
  ['a.MakeSurface@https://app.test/node_modules/kit/kit.js > func[3]', 'MakeSurface'],
  ['g.Bb@https://app.test/node_modules/kit/kit.js > func[3]', undefined],
  ['func[2009]', undefined],
  ['(frames not recorded)@node:internal', undefined],
  ['malloc', undefined],
])('without the source, a row that calls %s ends in %s', (path, callee) => {
  const realm = buildRealm(`0 | main > draw > ${path} | 8`);
  expect(calleeOf(realm, realm.sites[0].stack)).toBe(callee);
});

test.each([
  ['md@https://app.test/node_modules/kit/kit.js', '(library code)'],
  ['initRuntime@https://app.test/node_modules/kit/kit.js', 'initRuntime'],
  ['go', 'go'],
])('a stack with only %s is titled %s', (path, title) => {
  const realm = buildRealm(`0 | ${path} | 8`);
  expect(titleOf(realm, realm.sites[0].stack).title).toBe(title);
});
