import { formatDuration, printable } from '../analysis/format.ts';
import { counted } from '../testing/report.ts';
import { briefStack, stackText } from '../testing/stacks.ts';
import type { AuditListener, Life } from '../tracer/audit/auditor.ts';

type Output = Pick<Console, 'log' | 'warn'>;

const MAX_LISTED = 20;

export function consoleListener(output: Output): AuditListener {
  const nameOf = ({ label, len }: Pick<Life, 'label' | 'len'>): string => `"${printable(label)}"${sizeText(len)}`;
  return {
    stackText,
    disposed(record): void {
      const heading = `Wasm Memory: ${nameOf(record)} was disposed after ${formatDuration(record.lifespan)}.`;
      output.log([heading, record.disposeStack, '  Created:', record.allocStack].join('\n'));
    },
    disposedTwice(life, again): void {
      const earlier = ['  Created:', briefStack(life.stack), '  First disposed:', briefStack(life.disposeStack)];
      output.warn([`Wasm Memory: ${nameOf(life)} was disposed twice.`, briefStack(again), ...earlier].join('\n'));
    },
    collected(life): void {
      const heading = `Wasm Memory: ${nameOf(life)} leaked: it was garbage-collected without being disposed.`;
      output.warn([heading, '  Created:', briefStack(life.stack)].join('\n'));
    },
  };
}

/** Objects that share a label, a state and a stack take one paragraph. */
export function describeUndisposed(lives: Life[]): string {
  const groups = new Map<string, { first: Life; count: number; bytes: number }>();
  for (const life of lives) {
    const group = groups.get(life.key) ?? { first: life, count: 0, bytes: 0 };
    group.count++;
    group.bytes += life.len;
    groups.set(life.key, group);
  }
  const largest = [...groups.values()].sort((a, b) => b.bytes - a.bytes || b.count - a.count);
  const paragraphs = largest.slice(0, MAX_LISTED).map(({ first, count, bytes }) => {
    const fate = first.state === 'collected' ? ', garbage-collected' : '';
    return `${count} × ${printable(first.label)}${sizeText(bytes)}${fate}:\n${briefStack(first.stack)}`;
  });
  if (largest.length > MAX_LISTED) paragraphs.push(`And ${counted(largest.length - MAX_LISTED, 'more site')}.`);
  return [`Wasm Memory: ${counted(lives.length, 'leaked object')}, not disposed.`, ...paragraphs].join('\n\n');
}

function sizeText(bytes: number): string {
  return bytes > 0 ? ` (${counted(bytes, 'byte')})` : '';
}
