import { expect, test } from 'vitest';
import { callTree } from '../../src/analysis/call-tree.ts';
import { flameGraph } from '../../src/analysis/flame-graph.ts';
import { select } from '../../src/analysis/select.ts';
import { buildTrace } from '../support/build-trace.ts';

const selection = select(
  buildTrace(`
    1 | main > load > copy > func[7] | 600
    2 | main > draw > copy           | 200
    3 | main@https://app.test/app.js:99 | 100
    4 | -                            | 100
    5 | main > draw                  | 5 x 9 | lives=1
  `),
);

const outline = (node, indent = '') => [
  `${indent}${node.name} ${node.total}/${node.self}`,
  ...node.children().flatMap((child) => outline(child, `${indent} `)),
];

test('top-down, the lines of one function are one node', () => {
  expect(outline(callTree(selection, 'liveBytes', 'top-down'))).toEqual([
    'All 1000/0',
    ' main 900/100',
    '  load 600/0',
    '   copy 600/600',
    '  draw 200/0',
    '   copy 200/200',
    ' (no stack) 100/100',
  ]);
});

test('bottom-up, the functions that allocate come first and their callers below', () => {
  const [copy] = callTree(selection, 'liveBytes', 'bottom-up').children();
  expect(outline(copy)).toEqual(['copy 800/800', ' load 600/0', '  main 600/0', ' draw 200/0', '  main 200/0']);
  expect([copy.hasChildren, copy.children()[0].children()[0].hasChildren]).toEqual([true, false]);
});

test('the measure decides the weights', () => {
  expect(outline(callTree(selection, 'allocCount', 'bottom-up'))[1]).toBe(' draw 9/9');
});

test('folded frames show on request', () => {
  expect(outline(callTree(selection, 'liveBytes', 'top-down', true))).toContain('    app.wasm!func[7] 600/0');
});

test('a flame graph puts each node within its parent and leaves out slivers', () => {
  const boxes = flameGraph(callTree(selection, 'liveBytes', 'top-down'), 0.15);
  expect(boxes.map(({ node, depth, x, width }) => [node.name, depth, x, width])).toEqual([
    ['All', 0, 0, 1],
    ['main', 1, 0, 0.9],
    ['load', 2, 0, 0.6],
    ['draw', 2, 0.6, 0.2],
    ['copy', 3, 0, 0.6],
    ['copy', 3, 0.6, 0.2],
  ]);
  expect(new Set(boxes.map(({ node }) => node.key)).size).toBe(boxes.length);
});
