// ns-3's LTE stack on a table of coupling losses: 20 MHz, one antenna at each end, no fading.
//
// stdin:  sectors users seconds Mbit/s, then a row of dB for each user. Each user is offered that
//         downlink traffic in bursts; with 0, buffers are full both ways.
// stdout: for each user its server, Mbit/s down and up, and its mean dBm on an uplink block;
//         then for each sector the share of its downlink blocks that carried data.
// benchmarks/ns3.py builds and runs it.
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/lte-module.h>
#include <ns3/mobility-module.h>
#include <ns3/propagation-module.h>
#include <ns3/spectrum-module.h>

#include <algorithm>
#include <iostream>
using namespace ns3;

const int BLOCKS = 100, PACKET_BYTES = 1400, HEADER_BYTES = 30, PORT = 9;
const double SETTLE_S = 0.3, BURST_EVERY_S = 0.25;

struct Tally {
  double blocks = 0, watts = 0;
};
std::map<uint32_t, Tally> sent;  // by node

void Count(Ptr<SpectrumSignalParameters> signal) {
  if (Simulator::Now() < Seconds(SETTLE_S)) return;
  if (!DynamicCast<LteSpectrumSignalParametersDataFrame>(signal)) return;
  Tally& tally = sent[signal->txPhy->GetDevice()->GetNode()->GetId()];
  for (int block = 0; block < BLOCKS; block++) {
    tally.blocks += (*signal->psd)[block] > 0;
    tally.watts += (*signal->psd)[block] * 180e3;
  }
}

void Burst(Ptr<Socket> socket, int bytes) {
  for (; bytes > HEADER_BYTES; bytes -= PACKET_BYTES)
    socket->Send(Create<Packet>(std::min(bytes, PACKET_BYTES) - HEADER_BYTES));
}

// The scheduler gives a whole subframe to any packet, so a steady trickle would look like full
// load. Each user gets one burst at a random moment of each period, as downloads come.
void Offer(Ptr<EpcHelper> core, NodeContainer phones, Ipv4InterfaceContainer addresses, double mbps,
           double seconds) {
  auto moment = CreateObject<UniformRandomVariable>();
  for (uint32_t u = 0; u < phones.GetN(); u++) {
    auto sink = Socket::CreateSocket(phones.Get(u), UdpSocketFactory::GetTypeId());
    sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
    auto socket = Socket::CreateSocket(core->GetPgwNode(), UdpSocketFactory::GetTypeId());
    socket->Connect(InetSocketAddress(addresses.GetAddress(u), PORT));
    for (double at = SETTLE_S - BURST_EVERY_S; at < SETTLE_S + seconds; at += BURST_EVERY_S)
      Simulator::Schedule(Seconds(at + moment->GetValue(0, BURST_EVERY_S)), &Burst, socket,
                          int(mbps * 1e6 / 8 * BURST_EVERY_S));
  }
}

int main(int argc, char** argv) {
  int sectors, users;
  double seconds, mbps;
  std::cin >> sectors >> users >> seconds >> mbps;
  Config::SetDefault("ns3::LteEnbPhy::TxPower", DoubleValue(46));
  Config::SetDefault("ns3::LteEnbPhy::NoiseFigure", DoubleValue(5));
  Config::SetDefault("ns3::LteUePhy::TxPower", DoubleValue(23));
  Config::SetDefault("ns3::LteUePhy::NoiseFigure", DoubleValue(9));
  Config::SetDefault("ns3::LteUePhy::EnableRlfDetection", BooleanValue(false));
  Config::SetDefault("ns3::LteSpectrumPhy::CtrlErrorModelEnabled", BooleanValue(false));
  Config::SetDefault("ns3::LteEnbRrc::SrsPeriodicity", UintegerValue(40));
  Config::SetDefault("ns3::LteRlcUm::MaxTxBufferSize", UintegerValue(1 << 24));
  Config::SetDefault("ns3::LteUePowerControl::ClosedLoop", BooleanValue(false));
  Config::SetDefault("ns3::LteUePowerControl::Alpha", DoubleValue(0.8));
  Config::SetDefault("ns3::LteUePowerControl::PoNominalPusch", IntegerValue(-85));
  Config::SetDefault("ns3::LteEnbNetDevice::DlBandwidth", UintegerValue(BLOCKS));
  Config::SetDefault("ns3::LteEnbNetDevice::UlBandwidth", UintegerValue(BLOCKS));
  CommandLine().Parse(argc, argv);
  auto lte = CreateObject<LteHelper>();
  lte->SetAttribute("PathlossModel", StringValue("ns3::MatrixPropagationLossModel"));
  lte->SetSchedulerType("ns3::PfFfMacScheduler");
  Ptr<EpcHelper> core;
  if (mbps) lte->SetEpcHelper(core = CreateObject<PointToPointEpcHelper>());
  NodeContainer cells(sectors), phones(users);
  MobilityHelper still;
  still.Install(cells);
  still.Install(phones);
  auto cellDevices = lte->InstallEnbDevice(cells), phoneDevices = lte->InstallUeDevice(phones);
  if (mbps) {
    InternetStackHelper().Install(phones);
    Offer(core, phones, core->AssignUeIpv4Address(phoneDevices), mbps, seconds);
  }
  auto channels = {lte->GetDownlinkSpectrumChannel(), lte->GetUplinkSpectrumChannel()};
  std::vector<int> server(users);
  for (int u = 0; u < users; u++) {
    std::vector<double> row(sectors);
    for (int s = 0; s < sectors; s++) {
      std::cin >> row[s];
      for (auto channel : channels)
        DynamicCast<MatrixPropagationLossModel>(channel->GetPropagationLossModel())
            ->SetLoss(cells.Get(s)->GetObject<MobilityModel>(),
                      phones.Get(u)->GetObject<MobilityModel>(), row[s]);
    }
    server[u] = std::min_element(row.begin(), row.end()) - row.begin();
    lte->Attach(phoneDevices.Get(u), cellDevices.Get(server[u]));
  }
  for (auto channel : channels) {
    channel->SetAttribute("MaxLossDb", DoubleValue(170));  // 30 dB under the noise
    channel->TraceConnectWithoutContext("TxSigParams", MakeCallback(&Count));
  }
  if (!mbps)
    lte->ActivateDataRadioBearer(phoneDevices, EpsBearer(EpsBearer::NGBR_VIDEO_TCP_DEFAULT));
  lte->EnableRlcTraces();
  auto stats = lte->GetRlcStats();
  stats->SetAttribute("StartTime", TimeValue(Seconds(SETTLE_S)));
  stats->SetAttribute("EpochDuration", TimeValue(Seconds(2 * seconds)));
  Simulator::Stop(Seconds(SETTLE_S + seconds));
  Simulator::Run();
  for (int u = 0; u < users; u++) {
    auto imsi = phoneDevices.Get(u)->GetObject<LteUeNetDevice>()->GetImsi();
    Tally up = sent[phones.Get(u)->GetId()];
    std::cout << server[u] << ' ' << stats->GetDlRxData(imsi, 3) * 8e-6 / seconds << ' '
              << stats->GetUlRxData(imsi, 3) * 8e-6 / seconds << ' '
              << 10 * std::log10(up.watts / up.blocks) + 30 << '\n';
  }
  for (int s = 0; s < sectors; s++)
    std::cout << sent[cells.Get(s)->GetId()].blocks / BLOCKS / (1000 * seconds) << '\n';
  Simulator::Destroy();
}
