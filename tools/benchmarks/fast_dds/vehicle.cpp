// A motion-capture node and a PX4 vehicle on Fast DDS, on loopback and without multicast.
// It publishes fixed poses, obeys mode and arming commands, and prints what it is sent.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>
#include <fastrtps/utils/IPLocator.h>
#include <thread>

#include "messagesPubSubTypes.h"

using namespace eprosima::fastdds::dds;
using namespace px4_msgs::msg::dds_;
using namespace geometry_msgs::msg::dds_;

static DomainParticipant *participant;

static DomainParticipant *join_on_loopback(int domain) {
    eprosima::fastrtps::rtps::Locator_t loopback;
    eprosima::fastrtps::rtps::IPLocator::setIPv4(loopback, "127.0.0.1");
    auto udp = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
    udp->interfaceWhiteList.push_back("127.0.0.1");
    DomainParticipantQos qos;
    qos.transport().use_builtin_transports = false;
    qos.transport().user_transports.push_back(udp);
    // With a unicast locator and a peer of its own, it makes no multicast ones.
    qos.wire_protocol().builtin.metatrafficUnicastLocatorList.push_back(loopback);
    qos.wire_protocol().builtin.initialPeersList.push_back(loopback);
    return DomainParticipantFactory::get_instance()->create_participant(domain, qos);
}

template <class Type> Topic *topic(const char *name) {
    TypeSupport type(new Type);
    type.register_type(participant);
    return participant->create_topic(name, type.get_type_name(), TOPIC_QOS_DEFAULT);
}

// A ROS 2 node is reliable and volatile by default. PX4's outputs are best-effort and transient-local.
template <class Type> DataWriter *writer(const char *name, bool is_px4) {
    DataWriterQos qos;
    qos.reliability().kind = is_px4 ? BEST_EFFORT_RELIABILITY_QOS : RELIABLE_RELIABILITY_QOS;
    qos.durability().kind = is_px4 ? TRANSIENT_LOCAL_DURABILITY_QOS : VOLATILE_DURABILITY_QOS;
    return participant->create_publisher(PUBLISHER_QOS_DEFAULT)->create_datawriter(topic<Type>(name), qos);
}

template <class Type> DataReader *reader(const char *name) {
    DataReaderQos qos;
    qos.history().depth = 10;
    return participant->create_subscriber(SUBSCRIBER_QOS_DEFAULT)->create_datareader(topic<Type>(name), qos);
}

static bool take(DataReader *from, void *message) {
    SampleInfo info;
    return from->take_next_sample(message, &info) == ReturnCode_t::RETCODE_OK && info.valid_data;
}

int main(int, char **arguments) {
    participant = join_on_loopback(std::atoi(arguments[1]));
    auto poses = writer<PoseStamped_PubSubType>("rt/float/pose", false);
    auto positions = writer<VehicleLocalPosition_PubSubType>("rt/fmu/out/vehicle_local_position_v1", true);
    auto attitudes = writer<VehicleAttitude_PubSubType>("rt/fmu/out/vehicle_attitude", true);
    auto rates = writer<VehicleAngularVelocity_PubSubType>("rt/fmu/out/vehicle_angular_velocity", true);
    auto statuses = writer<VehicleStatus_PubSubType>("rt/fmu/out/vehicle_status", true);
    auto heartbeats = reader<OffboardControlMode_PubSubType>("rt/fmu/in/offboard_control_mode");
    auto motors = reader<ActuatorMotors_PubSubType>("rt/fmu/in/actuator_motors");
    auto commands = reader<VehicleCommand_PubSubType>("rt/fmu/in/vehicle_command");

    PoseStamped_ pose;
    pose.header().frame_id("odd");
    pose.pose().position().x(1.5), pose.pose().position().y(-2.25), pose.pose().position().z(0.125);
    pose.pose().orientation().z(0.6), pose.pose().orientation().w(0.8);
    VehicleLocalPosition_ position;
    position.xy_valid(true), position.v_xy_valid(true), position.evv(1e9f), position.vxy_max(1e9f);
    position.x(1), position.y(2), position.z(-3), position.vx(0.25), position.vy(0.5);
    VehicleAttitude_ attitude;
    attitude.q({1, 0, 0, 0});
    VehicleAngularVelocity_ rate;
    rate.xyz({0, 0, 0.5});
    VehicleStatus_ status;
    status.arming_state(1);

    for (unsigned long long frame = 1; frame < 6000; frame++) {
        pose.header().stamp().sec(frame / 100), pose.header().stamp().nanosec(frame % 100 * 10000000);
        position.timestamp(frame * 10000 + 4000), position.timestamp_sample(frame * 10000);
        attitude.timestamp_sample(frame * 10000), rate.timestamp_sample(frame * 10000);
        position.dead_reckoning(status.arming_state() == 2);  // so that the last field which is read shows
        poses->write(&pose), attitudes->write(&attitude), rates->write(&rate), positions->write(&position);
        for (OffboardControlMode_ mode; take(heartbeats, &mode);) {
            std::printf("heartbeat %d %d\n", mode.direct_actuator(), mode.position());
        }
        for (ActuatorMotors_ duties; take(motors, &duties);) {
            std::printf("motors %g %g\n", duties.control()[0], duties.control()[11]);
        }
        for (VehicleCommand_ order; take(commands, &order);) {
            std::printf("command %u %g %g %d\n", order.command(), order.param1(), order.param2(), order.from_external());
            if (order.command() == 176 && order.param2() == 6) status.nav_state(14);
            if (order.command() == 400) status.arming_state(order.param1() == 1 ? 2 : 1);
        }
        statuses->write(&status);
        std::fflush(stdout);
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
}
