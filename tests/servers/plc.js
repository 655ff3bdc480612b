// Runs node-opcua servers for the tests. Takes one JSON command a line, and answers each with one JSON line.
const readline = require("readline");
const path = require("path");
const answer = (message) => process.stdout.write(`ANSWER ${JSON.stringify(message)}\n`);
console.log = console.error;
const ua = require("node-opcua");

const plcs = new Map();
const stopped = [];
const decode = (value) => (value && value.number ? Number(value.number) : value);
const encode = (value) => (typeof value === "number" && !isFinite(value) ? { number: `${value}` } : value);
const date = (seconds) => (seconds === null ? null : new Date(Math.round(seconds * 1000)));

function variant(tag, value) {
  const arrayType = Array.isArray(value) && !tag.type.endsWith("64") ? "Array" : "Scalar";
  if (tag.type === "LocalizedText") value = ua.coerceLocalizedText(value);
  if (!tag.build) return new ua.Variant({ dataType: tag.type, arrayType, value });
  const built = Array.isArray(value) ? value.map(tag.build) : tag.build(value);
  return new ua.Variant({ dataType: "ExtensionObject", arrayType, value: built });
}

// A PLC's own types: "Analog" holds a vendor's subtype, text, an enumeration, a structure and an array.
async function defineStructures(space) {
  const namespace = space.registerNamespace("urn:plc");
  const word = namespace.createDataType({ browseName: "WORD", isAbstract: false, subtypeOf: "UInt16" });
  const mode = namespace.addEnumerationType({ browseName: "Mode", enumeration: ["Off", "Auto", "Manual"] });
  const structure = (browseName, members) => {
    const partialDefinition = members.map(([name, type, valueRank = -1]) => ({
      name,
      dataType: type.nodeId || ua.resolveNodeId(type),
      valueRank,
    }));
    const type = namespace.createDataType({ browseName, isAbstract: false, subtypeOf: "Structure", partialDefinition });
    const encoding = namespace.addObject({
      browseName: { name: "Default Binary", namespaceIndex: 0 },
      typeDefinition: "DataTypeEncodingType",
    });
    type.addReference({ referenceType: "HasEncoding", nodeId: encoding });
    return type;
  };
  const limits = structure("Limits", [["Low", "Float"], ["High", "Float"]]);
  structure("Analog", [
    ["Status", word], ["Name", "String"], ["Mode", mode], ["Limits", limits], ["Raw", "Int16", 1], ["PV", "Double"],
  ]);
  delete space.$$extraDataTypeManager; // made at the start, before these types
  await ua.ensureDatatypeExtracted(space);
}

function statusCode(status) {
  const [name, ...bits] = status.split("|");
  return bits.length ? ua.StatusCodes.makeStatusCode(ua.StatusCodes[name], bits.join(" | ")) : ua.StatusCodes[name];
}

function dataValue(tag, value, status, time) {
  return new ua.DataValue({
    value: variant(tag, value),
    statusCode: statusCode(status),
    sourceTimestamp: time === undefined ? new Date() : date(time),
    serverTimestamp: new Date(),
  });
}

function folderOf(plc, namespace, names) {
  let parent = plc.server.engine.addressSpace.rootFolder.objects;
  for (const browseName of names) {
    parent = parent.getFolderElementByName(browseName) || namespace.addFolder(parent, { browseName });
  }
  return parent;
}

function addTag(plc, tag) {
  const space = plc.server.engine.addressSpace;
  const namespace = space.registerNamespace(tag.namespace);
  const structure = { Analog: () => namespace.findDataType("Analog"), Range: () => space.findDataType("Range") }[tag.type]?.();
  if (structure) tag.build = (value) => space.constructExtensionObject(structure, value);
  const access = `CurrentRead${tag.writable ? " | CurrentWrite" : ""}${tag.history ? " | HistoryRead" : ""}`;
  const options = {
    organizedBy: folderOf(plc, namespace, tag.folder),
    nodeId: `s=${tag.name}`,
    browseName: { name: tag.name, namespaceIndex: namespace.index },
    displayName: tag.display_name || tag.name,
    description: tag.description || undefined,
    dataType: structure || tag.declared_type || tag.type,
    valueRank: Array.isArray(tag.value) ? 1 : -1,
    accessLevel: access,
    userAccessLevel: access,
    minimumSamplingInterval: 100,
  };
  const node = tag.unit
    ? namespace.addAnalogDataItem({
        ...options,
        engineeringUnits: ua.makeEUInformation("C62", tag.unit, tag.unit),
        engineeringUnitsRange: { low: 0, high: 100 },
      })
    : namespace.addVariable(options);
  const held = { ...tag, plc, node, value: decode(tag.value), status: "Good", time: undefined, stored: [] };
  if (tag.history) keepHistory(space, held);
  answerFrom(plc, held);
  plc.tags.set(`${tag.namespace} ${tag.name}`, held);
}

// The PLC's side of a tag: any value, status and timestamp can be served, and every write is recorded.
function answerFrom(plc, tag) {
  tag.node.readValue = () => dataValue(tag, tag.value, tag.status, tag.time);
  const write = tag.node.writeValue.bind(tag.node);
  tag.node.writeValue = (context, written, range, done) => {
    if (written.sourceTimestamp || written.serverTimestamp || written.statusCode.value !== 0) {
      return done(null, ua.StatusCodes.BadWriteNotSupported);
    }
    write(context, written, range, (error, status) => {
      if (!error && status.isGood()) {
        tag.value = written.value.value;
        plc.writes.push([tag.name, encode(tag.value)]);
      }
      done(error, status);
    });
  };
}

function keepHistory(space, tag) {
  const historian = {
    push: async () => {},
    extractDataValues: ({ startTime, endTime }, most, reversed, _, done) => {
      if (tag.history === "hangs") return;
      const inside = tag.stored.filter((each) => each.sourceTimestamp >= startTime && each.sourceTimestamp < endTime);
      done(null, most ? inside.slice(0, most) : inside);
    },
  };
  space.installHistoricalDataNode(tag.node, { historian });
  const read = tag.node.historyRead.bind(tag.node);
  tag.node.historyRead = async (...request) => {
    const fromSource = tag.plc.stamps === ua.TimestampsToReturn.Source;
    const refusal = { refuses: "BadUserAccessDenied", "server stamps": fromSource && "BadTimestampNotSupported" }[tag.history];
    if (refusal) return new ua.HistoryReadResult({ statusCode: ua.StatusCodes[refusal] });
    const result = await read(...request);
    if (`${tag.history}`.startsWith("server stamps")) {
      result.historyData.dataValues = result.historyData.dataValues.map(
        ({ value, sourceTimestamp }) => new ua.DataValue({ value, serverTimestamp: fromSource ? null : sourceTimestamp }),
      );
    }
    return result;
  };
}

async function build({ port, pki, trust_clients, namespaces, anonymous, security, limits, certificate, policies, structures }) {
  const trust = new ua.OPCUACertificateManager({
    rootFolder: path.join(pki, trust_clients ? "trusting" : "strict"),
    automaticallyAcceptUnknownCertificate: trust_clients,
    disableFileWatchers: true,
  });
  const plc = { port, tags: new Map() };
  plc.server = new ua.OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverInfo: { applicationUri: "urn:test:plc" },
    serverCertificateManager: trust,
    userCertificateManager: trust,
    certificateFile: certificate[0],
    privateKeyFile: certificate[1],
    securityModes: security.map((each) => ua.MessageSecurityMode[{ none: "None", sign: "Sign" }[each] || "SignAndEncrypt"]),
    securityPolicies: [...new Set(security.flatMap((each) => (each === "none" ? "None" : policies)))].map(
      (each) => ua.SecurityPolicy[each],
    ),
    allowAnonymous: anonymous,
    userManager: { isValidUser: (name, password) => plc.users[name] === password },
    serverCapabilities: { operationLimits: limits },
  });
  await plc.server.initialize();
  const space = plc.server.engine.addressSpace;
  namespaces.forEach((uri) => space.registerNamespace(uri));
  if (structures) await defineStructures(space);
  const { engine } = plc.server;
  const historyRead = engine.historyRead.bind(engine);
  engine.historyRead = (context, request) => {
    plc.stamps = request.timestampsToReturn;
    return historyRead(context, request);
  };
  const now = () => new Date(Date.now() + plc.skew * 1000);
  space.findNode("i=2258").readValue = () => new ua.DataValue({ value: { dataType: "DateTime", value: now() } });
  return plc;
}

const commands = {
  // A server takes seconds to build, so a stopped one of the same make is emptied and opened again.
  async start(_, { id, port, keep_port, tags, users, sessions, make }) {
    const key = JSON.stringify(make);
    const found = stopped.findIndex((each) => each.key === key && (!keep_port || each.port === port));
    const plc = found < 0 ? await build({ port, ...make }) : stopped.splice(found, 1)[0];
    Object.assign(plc, { key, users: users || {}, writes: [], skew: 0 });
    plc.server.engine.serverCapabilities.maxSessions = sessions;
    tags.forEach((tag) => addTag(plc, tag));
    await (found < 0 ? plc.server.start() : plc.server.resumeEndPoints());
    plcs.set(id, plc);
    return plc.port;
  },
  async stop(plc, { id }) {
    const { server } = plc;
    // node-opcua opens an accepted socket in a later setImmediate, and crashes if it has stopped by then.
    // A timer runs when none of those is waiting.
    await new Promise((resolve) => setTimeout(resolve));
    const closed = server.suspendEndPoints();
    server.endpoints.forEach((endpoint) => endpoint.abruptlyInterruptChannels());
    await closed;
    for (const session of Object.values(server.engine._sessions)) {
      server.engine.closeSession(session.authenticationToken, true, "Forcing");
    }
    [...plc.tags.keys()].forEach((key) => commands.remove(plc, { key }));
    plcs.delete(id);
    stopped.push(plc);
  },
  add: (plc, { tag }) => addTag(plc, tag),
  remove(plc, { key }) {
    plc.server.engine.addressSpace.deleteNode(plc.tags.get(key).node);
    plc.tags.delete(key);
  },
  set(plc, { key, value, status, time }) {
    Object.assign(plc.tags.get(key), { value: decode(value), status, time: time === "now" ? undefined : time });
  },
  get: (plc, { key }) => encode(plc.tags.get(key).value),
  record(plc, { key, points }) {
    const tag = plc.tags.get(key);
    for (const [time, value, status] of points) tag.stored.push(dataValue(tag, value, status || "Good", time));
    tag.stored.sort((a, b) => a.sourceTimestamp - b.sourceTimestamp);
  },
  skew(plc, { seconds }) {
    plc.skew = seconds;
  },
  writes: (plc) => plc.writes,
  sessions: (plc) => Object.values(plc.server.engine._sessions).map((session) => session.sessionTimeout / 1000),
};

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const message = JSON.parse(line);
    try {
      answer({ result: (await commands[message.command](plcs.get(message.id), message)) ?? null });
    } catch (error) {
      answer({ error: error.stack });
    }
  }
  process.exit(0);
})();
