import { type Connection, connectionsSettings, type ForgeKind } from '@freshet/core';

/** A connection as the settings give it. Only a test that starts a server may let anything contact its `url`. */
export function connectionTo(forge: ForgeKind, settings: object = {}): Connection {
  const given = { name: 'corp', forge, url: 'https://forge.example', webhookSecret: 'hush', ...settings };
  return connectionsSettings.parse([given])[0] as Connection;
}
