import type { Ledger } from '../heap/ledger.ts';

const EVENTS = ['click', 'keydown', 'input', 'drop'];
const MAX_CONTROLS = 1000;

/** Notes the user's inputs, by which growth in a page is measured. Of a control only a number is kept. */
export function watchInputs(ledger: Ledger): void {
  const controls = new Map<string, number>();
  function note({ type, target }: Event): void {
    // Frameworks recreate elements, so a control is identified by its tag, id and class.
    const looks = target instanceof Element && [target.tagName, target.id, target.getAttribute('class')];
    const key = `${type} ${looks}`;
    if (!controls.has(key) && controls.size < MAX_CONTROLS) controls.set(key, controls.size);
    ledger.input(controls.get(key) ?? MAX_CONTROLS);
  }
  for (const type of 'document' in globalThis ? EVENTS : []) {
    globalThis.addEventListener?.(type, note, { capture: true, passive: true });
  }
}
