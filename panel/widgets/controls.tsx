import type { ComponentChildren, VNode } from 'preact';
import { useId, useRef } from 'preact/hooks';
import { Icon, type IconName } from './icon.tsx';

interface IconButtonProps {
  icon: IconName;
  label: string;
  /** Shows the label beside the icon, and this in the tooltip. */
  hint?: string;
  pressed?: boolean;
  disabled?: boolean;
  onClick(): void;
}

export function IconButton({ icon, label, hint, pressed, disabled, onClick }: IconButtonProps): VNode {
  return (
    <button
      type="button"
      class="tool"
      title={hint ?? label}
      aria-label={label}
      aria-pressed={pressed}
      disabled={disabled}
      onClick={onClick}
    >
      <Icon name={icon} />
      {hint && label}
    </button>
  );
}

interface ButtonProps {
  look?: 'outlined' | 'primary' | 'link';
  onClick(): void;
  children: ComponentChildren;
}

export function Button({ look = 'outlined', onClick, children }: ButtonProps): VNode {
  return (
    <button type="button" class={look} onClick={onClick}>
      {children}
    </button>
  );
}

interface SelectProps<Value extends string> {
  label: string;
  value: Value;
  options: readonly (readonly [value: Value, title: string])[];
  onChange(value: Value): void;
}

export function Select<Value extends string>({ label, value, options, onChange }: SelectProps<Value>): VNode {
  return (
    <select
      aria-label={label}
      title={label}
      value={value}
      onChange={(event) => onChange(event.currentTarget.value as Value)}
    >
      {options.map(([option, title]) => (
        <option key={option} value={option}>
          {title}
        </option>
      ))}
    </select>
  );
}

/** A few choices side by side, of which one is pressed. */
export function Segments<Value extends string>({ label, value, options, onChange }: SelectProps<Value>): VNode {
  return (
    <fieldset class="segments" aria-label={label}>
      {options.map(([option, title]) => (
        <button
          key={option}
          type="button"
          class="tool"
          aria-pressed={option === value}
          onClick={() => onChange(option)}
        >
          {title}
        </button>
      ))}
    </fieldset>
  );
}

interface CheckboxProps {
  label: string;
  hint: string;
  checked: boolean;
  onChange(checked: boolean): void;
}

export function Checkbox({ label, hint, checked, onChange }: CheckboxProps): VNode {
  return (
    <label class="checkbox" title={hint}>
      <input type="checkbox" checked={checked} onChange={(event) => onChange(event.currentTarget.checked)} />
      {label}
    </label>
  );
}

interface PopoverProps {
  label: string;
  /** What its button shows. */
  face: ComponentChildren;
  disabled?: boolean;
  children: ComponentChildren;
}

/** A button and the box that it opens beside itself. Escape, a click outside or a button inside closes the box. */
export function Popover({ label, face, disabled, children }: PopoverProps): VNode {
  const id = useId();
  const box = useRef<HTMLDivElement>(null);
  const place = (button: HTMLElement): void => {
    const { left, top, bottom } = button.getBoundingClientRect();
    const below = top < innerHeight / 2;
    box.current?.style.setProperty('--left', `${left}px`);
    box.current?.style.setProperty('inset-block', below ? `${bottom}px auto` : `auto ${innerHeight - top}px`);
  };
  return (
    <>
      <button
        type="button"
        class="tool"
        title={label}
        aria-label={label}
        disabled={disabled}
        popovertarget={id}
        onClick={(event) => place(event.currentTarget)}
      >
        {face}
      </button>
      <div
        ref={box}
        id={id}
        class="popover"
        role="dialog"
        aria-label={label}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it may scroll, so the keyboard must reach it
        tabIndex={0}
        popover="auto"
        onClickCapture={(event) => (event.target as Element).closest('button') && box.current?.hidePopover()}
      >
        {children}
      </div>
    </>
  );
}
