import { printable } from '../analysis/format.ts';
import { select } from '../analysis/select.ts';
import { notesOf } from '../trace/notes.ts';
import type { Trace } from '../trace/trace.ts';
import { serializeTraceChunks } from '../trace/write-trace.ts';
import { applyChecks, type Check } from './checks.ts';
import { Exit } from './exit-codes.ts';
import { save } from './files.ts';
import { print, printError, printMessage } from './output.ts';
import { reportText } from './text/report-text.ts';
import { styleFor } from './text/style.ts';

interface Conclusion {
  out: string;
  failOn?: Check[];
  /** Sentences on what the trace lacks, for a check that passes. */
  unseen?: string[];
}

/** Ends a recording: writes the trace, prints its summary on standard error and returns the exit code. */
export async function conclude(trace: Trace, { out, failOn, unseen }: Conclusion): Promise<number> {
  // The trace is written first and the summary printed regardless, so that neither can cost the other.
  let failure: unknown;
  try {
    save(out, serializeTraceChunks(trace));
  } catch (error) {
    failure = error;
  }
  const selection = select(trace);
  await print(process.stderr, ['', ...reportText(selection, styleFor(process.stderr)), '']);
  if (failure) {
    await printError(failure);
    return Exit.failure;
  }
  await printMessage(`Saved the trace. To explore it: wasm-memory view ${quoted(out)}`);
  const { code, message } = applyChecks(selection, failOn);
  if (message) await printMessage(message);
  const gaps = [...(unseen ?? []), ...(failOn?.includes('violations') ? accessGaps(trace) : [])];
  if (message && code === Exit.ok && gaps.length > 0)
    await printMessage(['It could not see everything:', ...gaps].join('\n  '));
  return code;
}

/** The summary has room for only a few notes. */
function accessGaps({ realms }: Trace): string[] {
  const gaps = realms.flatMap(notesOf).filter(({ code }) => code === 'access-gap');
  return [...new Set(gaps.map(({ text }) => printable(text)))];
}

function quoted(path: string): string {
  if (process.platform === 'win32') return /^[\w./:@+\\-]+$/.test(path) ? path : `"${path}"`;
  return /^[\w./:@+-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}
