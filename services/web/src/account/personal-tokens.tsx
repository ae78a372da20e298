import type { CreatePersonalTokenBody, PersonalTokenAnswer, PersonalTokensAnswer } from '@freshet/api';
import type { ReactNode } from 'react';
import { useAnswer } from '../api/queries.ts';
import { Check, type Fields } from '../ui/form.tsx';
import { Section } from '../ui/page.tsx';
import { Loaded } from '../ui/states.tsx';
import { Table } from '../ui/table.tsx';
import { lifeColumns, NewToken } from './token-parts.tsx';

const ROUTE = '/api/me/tokens';

function rightsOf({ checked }: Fields): Partial<CreatePersonalTokenBody> {
  return { admin: checked('admin') };
}

export function PersonalTokens({ mayAdminister }: { mayAdminister: boolean }): ReactNode {
  return (
    <Section
      title="Personal tokens"
      about={
        <>
          For <code>freshet login</code> and for scripts. A token never reads more than you do.
        </>
      }
      actions={
        <NewToken route={ROUTE} rightsOf={rightsOf}>
          {mayAdminister && <Check name="admin" label="Admin rights" hint="For as long as you have them." />}
        </NewToken>
      }
    >
      <Loaded from={useAnswer<PersonalTokensAnswer>(ROUTE)}>
        {({ tokens }) => (
          <Table<PersonalTokenAnswer>
            label="Personal tokens"
            rows={tokens}
            keyOf={({ id }) => id}
            empty={<p className="card nothing">You have no tokens.</p>}
            columns={{
              Name: ({ name }) => <strong>{name}</strong>,
              Rights: ({ admin }) => (admin ? 'admin' : 'search'),
              ...lifeColumns(ROUTE),
            }}
          />
        )}
      </Loaded>
    </Section>
  );
}
