// Every example that starts with a file name is run. A `text` block after it is output that the run must print.

import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { makeProject } from './project.ts';

const EXAMPLE = /^```[jt]s\n(\/\/ (\S+)\n.*?)^```\n(?:\n```text\n(.*?)^```)?/gms;

function commandFor(file, source) {
  if (file.endsWith('.mts')) return ['node', 'bundle.mjs'];
  if (source.includes("from 'vitest'")) return ['vitest', 'run', '--testTimeout=100000'];
  return ['node', file];
}

describe.each(['api.md', 'testing.md'])('docs/%s', (page) => {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8');
  const examples = [...text.matchAll(EXAMPLE)].map(([, source, file, printed = '']) => [file, source, printed]);

  it('has no example that is not run', () => {
    expect(examples).toHaveLength(text.match(/^```(js|ts|javascript|typescript)$/gm).length);
  });

  it.each(examples)('%s runs', async (file, source, printed) => {
    const project = makeProject({ [file]: source });
    if (file.endsWith('.mts')) {
      const flags = ['--format=esm', '--target=node20', '--sourcemap', '--outfile=bundle.mjs'];
      await project.succeed('esbuild', file, ...flags);
    }
    const { output } = await project.succeed(...commandFor(file, source));
    const shown = output.replace(/(file:\/\/)?\/[^\s(]*\/(?=[^/\s]+:\d)/g, '…/');
    for (const part of printed.split(/^…\n/m)) expect(shown).toContain(part);
  });
});
