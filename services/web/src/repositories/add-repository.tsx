import type { AddRepositoryBody, RepositoryAnswer } from '@freshet/api';
import type { ReactNode } from 'react';
import { send } from '../api/client.ts';
import { Opens } from '../ui/buttons.tsx';
import { Choice, Field, type Fields, Form } from '../ui/form.tsx';

const VISIBILITIES: Record<RepositoryAnswer['visibility'], string> = {
  private: 'Private: only those who are given it',
  internal: 'Internal: also those who may read internal ones',
  public: 'Public: anyone who may search',
};

export function AddRepository({ label = 'Add repository' }: { label?: string }): ReactNode {
  const add = (fields: Fields): Promise<unknown> =>
    send('POST', '/api/repositories', { url: fields.text('url'), ...settingsOf(fields) } satisfies AddRepositoryBody);
  return (
    <Opens label={label} title="Add a repository" className="primary">
      {(close) => (
        <Form action="Add" submit={add} onDone={close} onCancel={close}>
          <Field
            name="url"
            label="Git URL or path"
            hint="A path is an absolute one on the workers' machine."
            required
          />
          <Settings />
        </Form>
      )}
    </Opens>
  );
}

export function Settings({ of }: { of?: RepositoryAnswer }): ReactNode {
  return (
    <>
      <Field name="name" label="Name" defaultValue={of?.name} hint={!of && 'Optional, such as acme/api.'} />
      <Choice name="visibility" label="Visibility" options={VISIBILITIES} defaultValue={of?.visibility ?? 'private'} />
      <Field
        name="branches"
        label="Further branches"
        defaultValue={of?.branches.join(', ')}
        hint="Globs with commas between them, such as release/*. The default branch is always indexed."
      />
    </>
  );
}

export function settingsOf(fields: Fields): Omit<AddRepositoryBody, 'url'> {
  return {
    name: fields.text('name') || undefined,
    visibility: fields.text('visibility') as RepositoryAnswer['visibility'],
    branches: fields.list('branches'),
  };
}
