# yaml-language-server: $schema=../problem.schema.json
# Three radio operators pick channels for their masts. Each keeps its equipment and its measurements to itself.
name: frequencies
variables:
  harbour: &channels 1..12
  lighthouse: *channels
  station: *channels
  market: *channels
  hospital: *channels
  ridge: *channels
  airfield: *channels
agents:
  coastguard:
    owns: [harbour, lighthouse]
    constraints:
      - {name: duplex pair, require: abs(harbour - lighthouse) == 6}
      - abs(harbour - station) >= 3
      - abs(lighthouse - airfield) >= 2
      - harbour not in [1, 2, 7]
  city:
    owns: [station, market, hospital]
    constraints:
      - all_different(station, market, hospital, harbour)
      - abs(station - market) >= 2 and abs(market - hospital) >= 2
      - {name: intermodulation, require: 2 * station - market != hospital}
      - {name: medical telemetry, require: hospital <= 4}
  airport:
    owns: [ridge, airfield]
    variables:
      radar: 9..12
    constraints:
      - abs(ridge - airfield) >= 4
      - abs(ridge - hospital) >= 3 and abs(ridge - station) >= 2
      - {name: radar guard band, require: "min(abs(radar - ridge), abs(radar - airfield), abs(radar - lighthouse)) >= 2"}
