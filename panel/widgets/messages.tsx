import type { ComponentChildren, VNode } from 'preact';
import { Icon } from './icon.tsx';

export type Tone = 'info' | 'good' | 'warning' | 'error';

interface NoticeProps {
  tone: Tone;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Notice({ tone, actions, children }: NoticeProps): VNode {
  return (
    <div class={`notice ${tone}`}>
      <Icon name={tone} />
      <p>{children}</p>
      {actions}
    </div>
  );
}

interface EmptyStateProps {
  title: string;
  actions?: ComponentChildren;
  /** What to do next. */
  children: ComponentChildren;
}

export function EmptyState({ title, actions, children }: EmptyStateProps): VNode {
  return (
    <div class="empty">
      <h2>{title}</h2>
      <p>{children}</p>
      {actions && <div class="actions">{actions}</div>}
    </div>
  );
}
