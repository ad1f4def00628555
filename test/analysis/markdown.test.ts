import { expect, test } from 'vitest';
import { findingMarkdown } from '../../src/analysis/markdown.ts';
import { titleOf } from '../../src/analysis/titles.ts';
import { cutExcerpt, keepExcerpt } from '../../src/symbols/excerpts.ts';
import { offsetsIn } from '../../src/symbols/text-offsets.ts';
import { buildRealm } from '../support/build-trace.ts';

function markdownOf(path: string, message: string, source?: string): string {
  const realm = buildRealm(`1500 | ${path} | 8`);
  const { stack } = realm.sites[0];
  const { location } = titleOf(realm, stack);
  if (source) keepExcerpt(realm.frames[location.frame], cutExcerpt(source, offsetsIn(source), location));
  return findingMarkdown({ message, realm, stack });
}

test('a finding has its sentence, its source, its stack and its module, and no folder or query', () => {
  const source = '\n\tfunction draw() {\r\n\t\tnew cv.Mat();\r\n\t}\n';
  expect(markdownOf('draw@https://app.test/private/app.js?token=1:3', 'Leak: draw.', source).split('\n\n')).toEqual([
    '**Leak: draw.**',
    '```js\n  2 | function draw() {\n> 3 |   new cv.Mat();\n  4 | }\n```',
    'Stack:',
    '```text\nmalloc\ndraw (app.js:3:1)\n```',
    'Found by Wasm Memory in app.wasm (1.0 kB, dlmalloc), after 1.5 s of tracing.\n',
  ]);
});

test('a minified line is no source', () => {
  expect(markdownOf('draw@https://app.test/app.js:1', 'Leak.', 'a();'.repeat(100))).not.toContain('```js');
});

test('a long run of Wasm frames keeps its ends', () => {
  const run = Array.from({ length: 30 }, (_, index) => `wasm:step${index}`).join(' > ');
  expect(markdownOf(`draw > ${run}`, 'Leak.')).toMatch(
    /malloc\nstep29\nstep28\nstep27\n…\nstep3\nstep2\nstep1\nstep0\ndraw/,
  );
});

test('names cannot become markup, links or mentions, nor end a fence', () => {
  const [sentence, , stack] = markdownOf('a```b', '<img> ![x](y) @team https://a.test\n# b').split('\n\n');
  expect(sentence).toMatch(/^\*\*\\<img\\> !\\\[x\\\]\(y\) `@team` `https:\/\/a\.test[^\n`]*` b\*\*$/);
  expect(stack).toMatch(/^````text\n.*\n````$/s);
});
