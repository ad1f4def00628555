import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { listMarks } from '../../src/analysis/time.ts';
import type { RunningControls } from '../source.ts';
import { useStore } from '../state/context.ts';
import { IconButton } from '../widgets/controls.tsx';

export function RoundButton({ running, disabled }: { running: RunningControls; disabled: boolean }): VNode {
  const { source, activity } = useStore();
  const roundNames = (): Set<string> =>
    new Set(listMarks(source.value.trace.value).flatMap(({ name, round }) => (round ? name : [])));
  // A mark takes a moment to come back from the page, and the next press may come first.
  const pressed = useRef({ known: 0, count: 0 });
  async function endRound(): Promise<void> {
    const known = roundNames().size;
    const count = (known < pressed.current.known ? known : Math.max(known, pressed.current.count)) + 1;
    pressed.current = { known, count };
    await running.round(`Round ${count}`);
    activity.announce(`Round ${count} has ended.`);
  }
  return (
    <IconButton
      icon="round"
      label="Round"
      hint="Do something, undo it, then press this. Three rounds show what each one leaves"
      disabled={disabled}
      onClick={() => activity.attempt(endRound)}
    />
  );
}
