import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { makeProject } from '../api/project.ts';

const readCase = (file) => readFileSync(new URL(`../cases/${file}`, import.meta.url), 'utf8');

/** Stands in for the cases' own loop, and checks the fixed form and then the leaky one. */
const ROUNDS = `
  import { assertNoLeaks } from 'wasm-memory/testing';
  export let leaky;
  export async function repeat(round) {
    const outcomes = [];
    for (leaky of [false, true]) {
      try {
        outcomes.push(await assertNoLeaks(round, JSON.parse(process.argv[2])));
      } catch (error) {
        outcomes.push({ ...error, message: error.message });
      }
    }
    console.log(JSON.stringify(outcomes));
  }`;

const TYPES = {
  'automerge-document': 'Automerge',
  'canvaskit-shader': 'Shader',
  'oniguruma-scanner': 'OnigScanner',
  'quickjs-handle': 'context.evalCode',
  'sqljs-statement': '(Statement|db.prepare)',
  'tiktoken-encoder': 'Tiktoken',
  'tree-sitter-tree': 'Tree',
};

async function check(name, options = {}) {
  const project = makeProject({ 'case.mjs': readCase(`${name}.mjs`), 'rounds.mjs': ROUNDS });
  const [fixed, leaky] = await project.json(
    'node',
    '--import=wasm-memory/register',
    'case.mjs',
    JSON.stringify(options),
  );
  return { fixed, leaky };
}

it.each(Object.entries(JSON.parse(readCase('expected.json'))))(
  'assertNoLeaks passes %s when fixed, and names its leak',
  async (name, { blocksPerRound, caller }) => {
    const { fixed, leaky } = await check(name);
    expect(fixed).not.toHaveProperty('message');
    const objects = new RegExp(`^[\\w ]+: ${caller} .* \\d+ (objects from )?${TYPES[name]}`, 'm');
    expect(leaky).toMatchObject({ blocksPerRound, message: expect.stringMatching(objects) });
  },
);

it('assertNoLeaks fails the double free of sql.js', async () => {
  const { fixed, leaky } = await check('sqljs-double-free', { warmup: 0, rounds: 2 });
  expect(fixed).not.toHaveProperty('message');
  expect(leaky.message).toMatch(/double-free, 2 times.*release/s);
});

it("assertNoLeaks can wait for wasm-bindgen's finalizers, with no flag for Node", async () => {
  const { leaky } = await check('tiktoken-encoder', { warmup: 1, rounds: 6, waitForFinalizers: true });
  expect(leaky).toEqual({ warmup: 1, rounds: 6, waitedForFinalizers: true, bytesPerRound: 0, blocksPerRound: 0 });
});
