// The viewer and a trace as one page. Whatever the trace says travels as Base64 or is escaped, so it cannot become markup.

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import type { PlacedExcerpt } from '../symbols/excerpts.ts';
import type { Trace } from '../trace/trace.ts';
import { serializeTraceChunks } from '../trace/write-trace.ts';

export interface HtmlReport {
  name: string;
  trace: Trace;
  /** What the filter box starts with. */
  filterText: string;
  excerpts: PlacedExcerpt[];
  /** For a reader that runs no scripts, such as a mail program's preview. */
  text: string[];
}

/** `viewer` is the folder of the built viewer. */
export function htmlReport(viewer: string, { trace, text, ...details }: HtmlReport): string[] {
  const read = (path: string): string => readFileSync(join(viewer, path), 'utf8');
  const [scriptPath, stylePath] = [/src="(.+?\.js)"/, /href="(.+?\.css)"/].map(
    (link) => link.exec(read('index.html'))?.[1],
  );
  if (!scriptPath || !stylePath) throw new Error(`The viewer in ${viewer} is damaged. Install the package again.`);
  // In a script, these would end the element or change how its end is found. They occur only in strings and patterns.
  const script = read(scriptPath).replace(/<(?=\/?script|!--)/gi, '\\x3c');
  const hash = createHash('sha256').update(script).digest('base64');
  const json = Buffer.concat(Array.from(serializeTraceChunks(trace), (chunk) => Buffer.from(chunk)));
  return [
    `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'sha256-${hash}'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(details.name)} – Wasm Memory</title>
<link rel="icon" href="data:,">
<style>${read(stylePath)}</style>
</head>
<body>
<noscript><pre>${escaped(text.join('\n'))}</pre></noscript>
<script type="application/json" id="report">${JSON.stringify(details).replaceAll('<', '\\u003c')}</script>
<script type="application/gzip" id="trace">`,
    gzipSync(json).toString('base64'),
    `</script>
<script type="module">${script}</script>
<template id="licenses">${escaped(read('third-party-licenses.md'))}</template>
</body>
</html>
`,
  ];
}

function escaped(text: string): string {
  return text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}
