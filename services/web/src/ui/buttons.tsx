import { type ReactNode, useEffect, useState } from 'react';
import { useChange } from '../api/queries.ts';
import { Dialog } from './dialog.tsx';
import { Form } from './form.tsx';
import { Icon } from './icon.tsx';
import { Problem } from './states.tsx';

interface OpensProps {
  label: ReactNode;
  /** The dialog's. */
  title: string;
  className?: string;
  wide?: boolean;
  children(close: () => void): ReactNode;
}

/** A button and the dialog that it opens. */
export function Opens({ label, title, className, wide, children }: OpensProps): ReactNode {
  const [open, setOpen] = useState(false);
  const close = (): void => setOpen(false);
  return (
    <>
      <button type="button" className={className} aria-haspopup="dialog" onClick={() => setOpen(true)}>
        {label}
      </button>
      {open && (
        <Dialog title={title} wide={wide} onClose={close}>
          {children(close)}
        </Dialog>
      )}
    </>
  );
}

interface ActionProps {
  label: string;
  className?: string;
  run(): Promise<unknown>;
}

/** Runs at once. */
export function Action({ label, className, run }: ActionProps): ReactNode {
  const { mutate, isPending, error, reset } = useChange(run);
  return (
    <>
      <button type="button" className={className} aria-disabled={isPending} onClick={() => isPending || mutate()}>
        {label}
      </button>
      {error && (
        <Dialog title={`${label} failed`} onClose={reset}>
          <Problem error={error} />
        </Dialog>
      )}
    </>
  );
}

/** Asks first. The children say what will happen. */
export function Confirmed({
  label,
  className = '',
  run,
  question,
  children,
}: ActionProps & { question: string; children: ReactNode }): ReactNode {
  return (
    <Opens label={label} title={question} className={`risky ${className}`}>
      {(close) => (
        <Form action={label} dangerous submit={run} onDone={close} onCancel={close}>
          <p>{children}</p>
        </Form>
      )}
    </Opens>
  );
}

export function CopyButton({ text, label }: { text: string; label: string }): ReactNode {
  const [copied, setCopied] = useState(false);
  useEffect(() => {
    const timer = copied ? setTimeout(() => setCopied(false), 1500) : undefined;
    return () => clearTimeout(timer);
  }, [copied]);
  // Browsers keep the clipboard from pages that came over plain HTTP from another machine.
  if (!navigator.clipboard) return null;
  return (
    <button
      type="button"
      className="quiet"
      title={label}
      aria-label={copied ? 'Copied' : label}
      onClick={() =>
        navigator.clipboard.writeText(text).then(
          () => setCopied(true),
          () => setCopied(false),
        )
      }
    >
      <Icon name={copied ? 'check' : 'copy'} />
    </button>
  );
}

/** Text to paste elsewhere, such as a command or a secret. */
export function Copyable({ text, label = 'Copy' }: { text: string; label?: string }): ReactNode {
  return (
    <div className="copyable">
      <code>{text}</code>
      <CopyButton text={text} label={label} />
    </div>
  );
}
