import { excerptAt } from '../symbols/excerpts.ts';
import { fileName, formatFrame } from '../symbols/format-frame.ts';
import type { ShownFrame } from '../symbols/stack-view.ts';
import { NO_STACK, type Realm, type StackId } from '../trace/trace.ts';
import type { RelatedStack } from './errors/explanation.ts';
import { formatBytes, formatDuration, printable } from './format.ts';
import type { Finding } from './headline.ts';
import { framesOf, titleOf } from './titles.ts';
import { describeViolation } from './violations.ts';

/** Of a run of library and Wasm frames, this many are kept at each end. */
const FOLDED_ENDS = 4;

const RELATED_HEADINGS: Record<RelatedStack['role'], string> = {
  grew: 'Memory grew at',
  freed: 'Freed at',
  allocated: 'Allocated at',
  'outer-call': 'The call under way',
  'earlier-error': 'The earlier error',
};

/** A finding for a bug report. Files are named without their folders and queries, which may be private. */
export function findingMarkdown({
  message,
  realm,
  stack = NO_STACK,
  violation,
  related = [],
}: Omit<Finding, 'kind' | 'tone'>): string {
  const parts = [`**${plain(message)}**`];
  if (realm) {
    // The message of a bad access is its description.
    if (violation && !violation.access) parts.push(plain(describeViolation(violation)));
    parts.push(
      ...sourceBlock(realm, titleOf(realm, stack).location),
      ...stackBlock('Stack', realm, violation?.stack ?? stack),
      ...stackBlock('Freed at', realm, violation?.freeStack),
      ...stackBlock('Allocated at', realm, violation?.allocStack),
      ...related.flatMap((each) => stackBlock(RELATED_HEADINGS[each.role], realm, each.stack)),
      footer(realm, stack),
    );
  }
  return `${parts.join('\n\n')}\n`;
}

function sourceBlock(realm: Realm, location: ShownFrame | undefined): string[] {
  const excerpt = location && excerptAt(realm.frames, location);
  if (!excerpt) return [];
  const { file, line, firstLine, lines } = excerpt;
  const width = String(firstLine + lines.length - 1).length;
  const numbered = lines.map((text, index) => {
    const number = firstLine + index;
    return `${number === line ? '>' : ' '} ${String(number).padStart(width)} | ${text}`.trimEnd();
  });
  return [fenced(numbered, /\.(\w{1,6})$/.exec(fileName(file))?.[1])];
}

function stackBlock(heading: string, realm: Realm, stack: StackId = NO_STACK): string[] {
  const frames = framesOf(realm, stack);
  const isDeepInRun = (index: number): boolean =>
    index >= FOLDED_ENDS &&
    index + FOLDED_ENDS < frames.length &&
    frames.slice(index - FOLDED_ENDS, index + FOLDED_ENDS + 1).every(({ folded }) => folded);
  const lines = frames.flatMap((frame, index) => {
    if (!isDeepInRun(index)) return formatFrame(frame, { short: true });
    return isDeepInRun(index - 1) ? [] : '…';
  });
  return lines.length > 0 ? [`${heading}:`, fenced(lines, 'text')] : [];
}

function footer(realm: Realm, stack: StackId): string {
  const ids = new Set(framesOf(realm, stack).flatMap(({ module }) => module ?? []));
  const modules = [...ids].map((id) => {
    const { name, byteLength, allocator } = realm.modules[id];
    return `${name} (${[formatBytes(byteLength), allocator].filter(Boolean).join(', ')})`;
  });
  const where = modules.length > 0 ? ` in ${modules.join(' and ')}` : '';
  return plain(`Found by Wasm Memory${where}, after ${formatDuration(realm.time)} of tracing.`);
}

/** Names come from the traced app, and must not become links, images, mentions or markup. */
function plain(text: string): string {
  return printable(text).replace(/[^\s()]+/g, (word) => {
    if (/^`[^`]+`[.,]?$/.test(word)) return word;
    if (/@|:\/\/|www\.|#\d/.test(word)) return `\`${word.replaceAll('`', "'")}\``;
    return word.replace(/[\\`*_[\]<>&|~$]/g, '\\$&');
  });
}

function fenced(lines: string[], language = ''): string {
  const text = lines.map(printable).join('\n');
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return `${fence}${language}\n${text}\n${fence}`;
}
