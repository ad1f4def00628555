import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { type AllocatorConfig, ROLES } from '../../src/wasm/allocator.ts';
import type { LiveControls } from '../source.ts';
import { useStore } from '../state/context.ts';
import { Button } from '../widgets/controls.tsx';

interface AllocatorFormProps {
  live: LiveControls;
  module: string;
  onClose(): void;
}

/** Lets the user say which functions of a module allocate and free. An empty form forgets what they said before. */
export function AllocatorForm({ live, module, onClose }: AllocatorFormProps): VNode {
  const { activity } = useStore();
  const form = useRef<HTMLFormElement>(null);
  useEffect(() => form.current?.querySelector('input')?.focus(), []);
  const settings = live.settings.value;
  // A module that came without a file has a name of our making, which the next load would not match.
  const target = /^module-\d+$/.test(module) ? undefined : module;
  const saved = settings.allocators.find((config) => config.module === target);

  const apply = async (fields: FormData): Promise<void> => {
    const config = readConfig(fields);
    const others = settings.allocators.filter((other) => other !== saved);
    await live.configure({ ...settings, allocators: config ? [{ module: target, ...config }, ...others] : others });
    onClose();
  };
  const onSubmit = (event: SubmitEvent): void => {
    event.preventDefault();
    activity.attempt(() => apply(new FormData(event.target as HTMLFormElement)));
  };
  return (
    <form ref={form} class="allocator" aria-label={`Allocator of ${module}`} onSubmit={onSubmit}>
      <p class="quiet">
        Give each function that the module has by its export name, debug name or index. Leave all empty to have it found
        automatically.
      </p>
      <div class="fields">
        {ROLES.map((role) => (
          <label key={role}>
            <code>{role}</code>
            <input type="text" name={role} defaultValue={String(saved?.[role] ?? '')} spellcheck={false} />
          </label>
        ))}
      </div>
      <div class="actions">
        <button type="submit" class="primary">
          Apply and reload
        </button>
        <Button onClick={onClose}>Cancel</Button>
      </div>
    </form>
  );
}

function readConfig(fields: FormData): AllocatorConfig | undefined {
  const named = ROLES.map((role) => [role, String(fields.get(role)).trim()]).filter(([, text]) => text !== '');
  if (named.length === 0) return undefined;
  const config: AllocatorConfig = Object.fromEntries(
    named.map(([role, text]) => [role, /^\d+$/.test(text) ? Number(text) : text]),
  );
  const isPair = ('malloc' in config && 'free' in config) || ('rust_alloc' in config && 'rust_dealloc' in config);
  if (!isPair) throw new Error('Name at least malloc and free, or rust_alloc and rust_dealloc.');
  return config;
}
