import type { VNode } from 'preact';
import { listMarks } from '../../src/analysis/time.ts';
import type { RunningControls } from '../source.ts';
import { useStore } from '../state/context.ts';
import { IconButton } from '../widgets/controls.tsx';

export function RoundButton({ running, disabled }: { running: RunningControls; disabled: boolean }): VNode {
  const { source, activity } = useStore();
  async function endRound(): Promise<void> {
    const rounds = listMarks(source.value.trace.value).filter(({ round }) => round);
    const name = `Round ${new Set(rounds.map((mark) => mark.name)).size + 1}`;
    await running.round(name);
    activity.announce(`${name} has ended.`);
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
